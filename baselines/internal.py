"""What `relay_bench` needs of `baselines` beyond its public names.

This is not a public interface: any of it may change in any release. Importing it loads no numba.
"""

from baselines._solver import Limits, best_limits

__all__ = ["Limits", "best_limits"]
