"""The CPU time of a small comparison on a user's own network, in steps of Gymnasium's CartPole.

Two baselines and two functions play a random network at a load of 0.8. The time includes the workers', and
each case runs in a new program. The second comparison of a program has other runs.
"""

import resource
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
from timing import print_table

import relay_bench
import relay_gym

SLOTS = 5000
CARTPOLE_STEPS = 50_000
# The relays, the network's seed and the runs. The last two cases have ten times the runs, and the relays.
CASES = ((6, 0, 30), (6, 1, 30), (12, 0, 30), (12, 1, 30), (12, 0, 300), (120, 0, 30))


def cpu_seconds() -> float:
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def cartpole_seconds_a_step() -> float:
    env, started = gym.make("CartPole-v1"), time.process_time()
    env.reset(seed=0)
    for action in np.random.default_rng(0).integers(2, size=CARTPOLE_STEPS):
        if any(env.step(action)[2:4]):
            env.reset()
    return (time.process_time() - started) / CARTPOLE_STEPS


def measure(relays: int, seed: int, runs: int) -> list[str]:
    network = relay_gym.random_scenario(relays, seed, load=0.8)
    drain = np.array(network.holding_cost) / network.second_hop
    agents = {
        "whittle": "whittle",
        "split": "split",
        "shortest": lambda queues: queues.argmin(-1),
        "quickest": lambda queues: ((queues + 1) * drain).argmin(-1),
    }
    cells = []
    for more_runs in (0, 10):
        step, started = cartpole_seconds_a_step(), cpu_seconds()
        result = relay_bench.compare(network, agents, runs=runs + more_runs, slots=SLOTS, progress=False)
        seconds = cpu_seconds() - started
        step = (step + cartpole_seconds_a_step()) / 2
        cells.append(f"{seconds:.1f} s, {seconds / step / 1e6:.2f} million steps")
    reference = result.to_dict()["reference"]
    return [*cells, f"{reference['kind']} {reference['value']:.5g}"]


def main() -> None:
    if sys.argv[1:]:
        print("|".join(measure(*map(int, sys.argv[1:]))))
        return
    rows = []
    for case in (CASES[0], *CASES):  # the first only fills the cache of compiled code
        command = [sys.executable, __file__, *map(str, case)]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        rows.append([*map(str, case), *printed.strip().split("|")])
    print_table(["relays", "seed", "runs", "first comparison", "second", "reference"], rows[1:])


if __name__ == "__main__":
    main()
