"""The neural network that `ppo` and `dqn` share."""
