"""The ground truth: a network's optimum, and a lower bound on it."""

from baselines._truth.bound import lower_bound
from baselines._truth.optimum import Solution, TooLargeError, solve

__all__ = ["Solution", "TooLargeError", "lower_bound", "solve"]
