"""The most that several sources can deliver."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def highest_throughput(first_hop: np.ndarray, second_hop: np.ndarray) -> float:
    """The best shares of slots for the pairs, with no interference and unbounded queues."""
    sources, relays = np.nonzero(first_hop)
    chances, pairs = first_hop[sources, relays], np.arange(len(sources))

    def totals(values: np.ndarray, groups: np.ndarray, count: int) -> sparse.coo_array:
        return sparse.coo_array((values, (groups, pairs)), shape=(count, len(pairs)))

    slots = np.ones(len(pairs))
    used = [
        totals(slots, sources, len(first_hop)),
        *(totals(v, relays, len(second_hop)) for v in (slots, chances)),
    ]
    room = np.concatenate([np.ones(sum(first_hop.shape)), second_hop])
    return float(-linprog(-chances, A_ub=sparse.vstack(used), b_ub=room).fun)
