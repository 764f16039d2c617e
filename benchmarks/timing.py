"""Interleaved timing, so that a change in the machine's speed hits both sides of a ratio."""

import statistics
import time
from collections.abc import Callable

REPEATS = 5
Work = Callable[[], float]  # does some work, and returns how many units it was


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def rate(work: Work) -> float:
    started = time.perf_counter()
    return work() / (time.perf_counter() - started)


def compare(ours: Work, peer: Work) -> tuple[float, float, float]:
    """Medians of our rate, the peer's rate and their ratio, after a warm-up."""
    ours(), peer()
    pairs = [(rate(ours), rate(peer)) for _ in range(REPEATS)]
    our_rates, peer_rates = zip(*pairs, strict=True)
    return (
        statistics.median(our_rates),
        statistics.median(peer_rates),
        statistics.median(a / b for a, b in pairs),
    )


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)
