"""Learners on random congested networks, against `pretrained` and Whittle.

Tune recipes on the networks of `--tuning`. The others are held out, for the figures in the docs.
The learners `shaped-ppo` and `shaped-dqn` are the stock ones of stock_learners.py.
"""

import argparse
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from pretrained import with_random_weight
from stock_learners import shaped
from timing import print_table

import agents
import baselines
from relay_gym import Evaluation, Scenario, evaluate, random_scenario
from relay_gym.internal import Agent

TUNING, HELD_OUT = [(1, 12), (2027, 20)], [(2028, 20)]  # each is a seed, and a number of networks to draw
RUNS, SLOTS = 100, 10_000


class Excess(NamedTuple):
    """A paired difference in the objective, as a share of `pretrained`'s holding cost."""

    mean: float
    standard_error: float

    def __str__(self) -> str:
        return f"{self.mean:+.1%} ± {self.standard_error:.1%}"


def congested_networks(seed: int, count: int) -> Iterator[Scenario]:
    """Draw networks of 3 to 24 relays, with loads of 0.6 to 0.85. Every third has a throughput weight."""
    rng = np.random.default_rng(seed)
    for number, relays in enumerate(np.geomspace(3, 24, count).round().astype(int)):
        network = random_scenario(relays, rng)
        weighted = with_random_weight(network, rng)  # drawn for all, so that the later networks stay the same
        yield weighted if number % 3 == 1 else network


def make(name: str, network: Scenario, seed: int) -> Agent:
    if name == "whittle":
        return baselines.make(name, network, 0)
    if name.startswith("shaped-"):
        return shaped(name.removeprefix("shaped-"), network, seed)
    return agents.train(name, network, seed)


def excess(result: Evaluation, over: Evaluation, pretrained: Evaluation) -> Excess:
    shares = (result.objective.samples - over.objective.samples) / pretrained.cost.mean
    return Excess(shares.mean(), shares.std(ddof=1) / np.sqrt(RUNS))


def summary(name: str, found: list[tuple[Excess, Excess]]) -> list[str]:
    """A row of the table, from a learner's excess over `pretrained` and over Whittle on each network."""
    means = [over_pretrained.mean for over_pretrained, _ in found]
    losses = sum(over_whittle.mean > 2 * over_whittle.standard_error for _, over_whittle in found)
    return [name, f"{np.median(means):.1%}", f"{max(means):.1%}", f"{losses} of {len(found)}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="play the tuning set")
    parser.add_argument("--learners", nargs="+", default=["ppo", "dqn"])
    options = parser.parse_args()
    torch.set_num_threads(1)  # so that the stock learners repeat on any number of cores
    found: dict[str, list[tuple[Excess, Excess]]] = {name: [] for name in ("whittle", *options.learners)}
    networks = [
        each for drawn in (TUNING if options.tuning else HELD_OUT) for each in congested_networks(*drawn)
    ]
    for number, network in enumerate(networks):
        pretrained = evaluate(agents.pretrained(network), network, RUNS, SLOTS)
        whittle = evaluate(make("whittle", network, 0), network, RUNS, SLOTS)
        print(f"{network.num_relays} relays, load {network.load:.2f}, weight {network.throughput_weight:.3g}")
        for name, results in found.items():
            started = time.process_time()
            agent = make(name, network, number)
            seconds = time.process_time() - started
            result = evaluate(agent, network, RUNS, SLOTS)
            results.append((excess(result, pretrained, pretrained), excess(result, whittle, pretrained)))
            print(
                f"  {name}: {results[-1][0]} over pretrained, {results[-1][1]} over Whittle, "
                f"trained in {seconds:.0f} s of CPU",
                flush=True,
            )
    print_table(
        ["excess over pretrained", "median", "worst", "worse than Whittle"],
        [summary(name, results) for name, results in found.items()],
    )


if __name__ == "__main__":
    main()
