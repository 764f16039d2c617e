"""Takes a slot's expectations. Hops are independent, so each is one sweep along an axis, with no matrix.

Values have a row for each state of the links, and in it the joint queues in C order of `sizes`.
Unsigned indices spare numba's test for negative ones.
"""

import numpy as np

from relay_gym.internal.compiled import compiled


@compiled
def deliver(values: np.ndarray, sizes: np.ndarray, chances: np.ndarray, refunds: np.ndarray) -> None:
    """Replace `values` by their expectation over second hops that work with `chances[row, relay]`.

    A queue that delivers at its cap may instead stay there and take its refund, if that is better.
    """
    for row in range(len(values)):
        line = values[row]
        stride = len(line)
        for relay in range(len(sizes)):
            block, chance = stride, chances[row, relay]
            stride //= sizes[relay]
            refund = refunds[relay]
            at_cap = stride if refund > -np.inf else 0  # the states with that choice, in each block
            for start in range(0, len(line), block):
                top, step = np.uint64(start + block - 1), np.uint64(stride)
                for back in range(at_cap):
                    here = top - np.uint64(back)
                    line[here] += chance * min(line[here - step] - line[here], -refund)
                for back in range(at_cap, block - stride):
                    here = top - np.uint64(back)
                    line[here] += chance * (line[here - step] - line[here])


@compiled
def receive(
    values: np.ndarray,
    sizes: np.ndarray,
    relay: int,
    chances: np.ndarray,
    reward: float,
    overflow_cost: float,
    expected: np.ndarray,
) -> None:
    """Write the expectation over a packet that reaches `relay` with `chances[row]` to `expected`."""
    stride = sizes[relay + 1 :].prod()
    block, step = stride * sizes[relay], np.uint64(stride)
    for row in range(len(values)):
        line, out, chance = values[row], expected[row], chances[row]
        for start in range(0, len(line), block):
            for offset in range(block - stride):
                here = np.uint64(start + offset)
                out[here] = line[here] + chance * (line[here + step] - line[here] - reward)
            for offset in range(block - stride, block):
                here = np.uint64(start + offset)
                out[here] = line[here] + chance * overflow_cost


@compiled
def keep_better(best: np.ndarray, policy: np.ndarray, offered: np.ndarray, action: int) -> None:
    """Switch to `action` wherever it offers less than `best`. A forbidden one offers infinity or NaN."""
    for state in range(len(best)):
        if offered[state] < best[state]:
            best[state], policy[state] = offered[state], action
