"""The ground truth: a network's optimum, and a lower bound on it."""

from baselines._truth.optimum import choice_costs, lower_bound, solve
from baselines._truth.solution import Solution, TooLargeError

__all__ = ["Solution", "TooLargeError", "choice_costs", "lower_bound", "solve"]
