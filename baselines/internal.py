"""What `relay_bench` needs of `baselines` beyond its public names.

This is not a public interface: any of it may change in any release. Importing it loads no numba.
"""

from baselines._exact.gap import TrapError, mean_queues
from baselines._solver import Answer, Effort, Limits, best_limits, try_to_solve

__all__ = ["Answer", "Effort", "Limits", "TrapError", "best_limits", "mean_queues", "try_to_solve"]
