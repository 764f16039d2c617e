"""The neural networks that `ppo` and `dqn` share.

`features` and `layers` say what is computed. `distinct` only makes that faster.
"""
