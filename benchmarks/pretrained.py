"""`agents.pretrained` on fresh random networks: against the optimum, against the baselines, and its speed."""

import itertools
import time
import warnings
from collections.abc import Iterable, Iterator

import numpy as np
from timing import print_table

import agents
import baselines
from relay_gym import Scenario, evaluate, load_scenario, random_scenario

SEED = 2026  # used for nothing in training or tuning
SMALL, SMALL_EACH = (2, 3, 4, 5), 25
LARGE, LARGE_EACH = (8, 16, 32, 50, 100), 8
RUNS = 40


def networks(relays: int, weighted: bool, count: int) -> Iterator[Scenario]:
    """Draw `count` networks, as docs/pretrained.md describes them."""
    rng = np.random.default_rng([SEED, relays, weighted])
    for _ in range(count):
        drawn = random_scenario(relays, rng, load=(0.3, 0.88))
        network = load_scenario(drawn, buffer_size=2000)  # no policy gains by parking on such buffers
        yield with_random_weight(network, rng) if weighted else network


def with_random_weight(network: Scenario, rng: np.random.Generator) -> Scenario:
    """Give `network` a throughput weight that is log-uniform from 0.2 to 20 times the median of C / l."""
    packet_cost = np.median(np.divide(network.holding_cost, network.second_hop))
    return load_scenario(network, throughput_weight=packet_cost * 0.2 * 100 ** rng.random())


def against_the_optimum(weighted: bool) -> tuple[list[str], list[Scenario]]:
    """A row of the table, and the networks that were too large to solve."""
    gaps, gaps_of_objective, refused = [], [], []
    for relays in SMALL:
        for network in networks(relays, weighted, SMALL_EACH):
            try:
                found = baselines.exact_gap(agents.pretrained(network), network)
                cost = found.frequencies @ found.observations @ network.holding_cost if weighted else 0
            except baselines.TooLargeError:
                refused.append(network)
                continue
            gaps_of_objective.append(found.gap / abs(found.optimum))
            # Under a weight the optimum can be near 0, where a share of it says nothing.
            gaps.append(found.gap / max(abs(found.optimum), cost))
    figures = [*np.quantile(gaps, [0.5, 0.9, 1]), max(gaps_of_objective)]
    return [_label(weighted), f"{len(gaps)}", *(f"{gap:.3%}" for gap in figures)], refused


def against_the_baselines(label: str, group: Iterable[Scenario]) -> list[str]:
    """A row of the table: the paired change in the objective from the better of `whittle` and `split`."""
    changes, errors, blocked = [], [], 0.0
    for network in group:
        ours = evaluate(agents.pretrained(network), network, RUNS)
        rivals = [evaluate(baselines.make(name, network, 0), network, RUNS) for name in ("whittle", "split")]
        rival = min(rivals, key=lambda result: result.objective.mean)
        paired = (np.array(ours.objective.samples) - rival.objective.samples) / rival.cost.mean
        changes.append(paired.mean())
        errors.append(paired.std(ddof=1) / np.sqrt(RUNS))
        blocked = max(blocked, ours.blocked.mean)
    worst = np.argmax(changes)
    spread = f"{min(changes):+.1%}", f"{np.median(changes):+.1%}", f"{changes[worst]:+.2%}"
    return [label, f"{len(changes)}", *spread, f"{errors[worst]:.2%}", f"{blocked:g}"]


def speed(relays: int) -> list[str]:
    """A row of the table: the CPU time to make the agent, and to decide for one observation and for 1,000."""
    network = next(networks(relays, False, 1))
    agent, queues = agents.pretrained(network), np.random.default_rng(SEED).integers(3, size=(1000, relays))
    jobs = lambda: agents.pretrained(network), lambda: agent.predict(queues[0]), lambda: agent.predict(queues)
    row = [f"{relays}"]
    for job in jobs:
        started = time.process_time()
        for _ in range(200):
            job()
        row.append(f"{(time.process_time() - started) / 200 * 1e3:.3f} ms")
    return row


def _label(weighted: bool) -> str:
    return "with a weight" if weighted else "no weight"


def main() -> None:
    warnings.simplefilter("error", UserWarning)  # every network here should be within the trained range
    print_table(["relays", "making the agent", "one decision", "1,000 decisions"], [speed(5), speed(100)])
    rows, refused = zip(*map(against_the_optimum, (False, True)), strict=True)
    print_table(
        ["2 to 5 relays", "networks", "median", "90th percentile", "worst", "worst, plain"], list(rows)
    )
    groups = {"unsolved above": refused[0] + refused[1]} if any(refused) else {}
    for relays, weighted in itertools.product(LARGE, (False, True)):
        groups[f"{relays}, {_label(weighted)}"] = list(networks(relays, weighted, LARGE_EACH))
    print_table(
        ["relays", "networks", "best", "median", "worst", "its standard error", "most blocked"],
        [against_the_baselines(label, group) for label, group in groups.items()],
    )


if __name__ == "__main__":
    main()
