"""An upper bound on the throughput of several sources."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def highest_throughput(first_hop: np.ndarray, second_hop: np.ndarray) -> float:
    """Return the throughput of the best shares of slots for the source-relay pairs, by linear programming.

    Each source sends, and each relay listens, in at most every slot, and no relay takes more than its second
    hop can carry. Interference and buffers are left out.
    """
    sources, relays = np.nonzero(first_hop)
    chances, pairs = first_hop[sources, relays], np.arange(len(sources))

    def totals(values: np.ndarray, groups: np.ndarray, count: int) -> sparse.coo_array:
        """The matrix that sums `values` times the pairs' shares within each of `count` groups."""
        return sparse.coo_array((values, (groups, pairs)), shape=(count, len(pairs)))

    slots = np.ones(len(pairs))
    used = [
        totals(slots, sources, len(first_hop)),
        *(totals(v, relays, len(second_hop)) for v in (slots, chances)),
    ]
    room = np.concatenate([np.ones(sum(first_hop.shape)), second_hop])
    return float(-linprog(-chances, A_ub=sparse.vstack(used), b_ub=room).fun)
