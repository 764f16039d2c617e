"""The neural networks that `ppo` and `dqn` share.

`features` and `layers` say what is computed. `distinct` and `greedy` only make that faster.
"""
