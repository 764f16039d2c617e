"""What `relay_bench` needs of `baselines` beyond its public names.

This is not a public interface: any of it may change in any release. Importing it loads no numba.
"""

from baselines._exact.gap import TrapError
from baselines._solver.effort import Effort
from baselines._solver.optimum import best_limits, try_to_solve
from baselines._solver.solution import Answer
