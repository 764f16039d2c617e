"""How often `relay-bench fit`'s intervals hold the truth, and how often it rejects a true model."""

import numpy as np
from timing import print_table

from relay_bench._fit.fitting import MISFITS, fit_links
from relay_gym.internal.logs import Link, Log, Record

LOGS = 400
CASES = [(0.8, 0.4, 1000, 1), (0.6, 0.0, 1000, 1), (0.95, 0.8, 5000, 1), (0.5, 0.8, 1000, 4)]


def simulated(random: np.random.Generator, p: float, r: float, attempts: int, gap: int) -> Link:
    slots = np.arange(attempts * gap)
    last_drawn = np.maximum.accumulate(np.where(random.random(len(slots)) < r, 0, slots))
    states = (random.random(len(slots)) < p).astype(int)[last_drawn]
    return Link("the link", slots[::gap], states[::gap])


def main() -> None:
    random, rows = np.random.default_rng(0), []
    for p, r, attempts, gap in CASES:
        logs = (Log([simulated(random, p, r, attempts, gap)], [], has_clock=True) for _ in range(LOGS))
        fits = [fit_links(log, Record())[0] for log in logs]
        shares = np.mean(
            [
                (
                    fit.probability.low <= p <= fit.probability.high,
                    fit.burstiness.low <= r <= fit.burstiness.high,
                    fit.verdict in MISFITS,
                )
                for fit in fits
            ],
            axis=0,
        )
        rows.append([*map(str, (p, r, attempts, gap)), *(f"{share:.1%}" for share in shares)])
    print_table(["p", "r", "attempts", "slots apart", "p covered", "r covered", "model rejected"], rows)


if __name__ == "__main__":
    main()
