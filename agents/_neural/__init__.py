"""The neural networks that `ppo` and `dqn` share.

`features` and `layers` say what is computed. `distinct`, `mixing` and `greedy` only make that faster, and
`isolation` keeps it from changing the caller's global state.
"""
