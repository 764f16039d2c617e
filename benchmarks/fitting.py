"""How often `relay-bench fit`'s intervals hold the truth, and how often it rejects a true model."""

import warnings

import numpy as np
from timing import print_table

from relay_bench._fit.fitting import fit_links
from relay_bench._fit.log import Link, Log

LOGS = 400
CASES = [(0.8, 0.4, 1000, 1), (0.6, 0.0, 1000, 1), (0.95, 0.8, 5000, 1), (0.5, 0.8, 1000, 4)]


def simulated(random: np.random.Generator, p: float, r: float, attempts: int, gap: int) -> Link:
    slots = np.arange(attempts * gap)
    last_drawn = np.maximum.accumulate(np.where(random.random(len(slots)) < r, 0, slots))
    states = (random.random(len(slots)) < p).astype(int)[last_drawn]
    return Link("relay", "first_hop", slots[::gap], states[::gap])


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    random, rows = np.random.default_rng(0), []
    for p, r, attempts, gap in CASES:
        fits = [fit_links(Log([simulated(random, p, r, attempts, gap)], True))[0] for _ in range(LOGS)]
        shares = np.mean(
            [
                (
                    fit.probability.low <= p <= fit.probability.high,
                    fit.burstiness.low <= r <= fit.burstiness.high,
                    fit.verdict == "poor",
                )
                for fit in fits
            ],
            axis=0,
        )
        rows.append([*map(str, (p, r, attempts, gap)), *(f"{share:.1%}" for share in shares)])
    print_table(["p", "r", "attempts", "slots apart", "p covered", "r covered", "called poor"], rows)


if __name__ == "__main__":
    main()
