"""Independent answers and helpers that several test files share."""

import functools
import importlib.util
import itertools
import json
import math
import operator
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st

from relay_gym import Scenario, load_scenario, scenario_names
from relay_gym.internal import Purpose, seed_sequence

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
REFERENCE = json.loads((DATA / "reference.json").read_text())
HAS_TORCH = importlib.util.find_spec("stable_baselines3") is not None
ENV_IDS = [spec.id for spec in gym.registry.values() if str(spec.entry_point).startswith("relay_gym")]
BENCH = [sys.executable, "-m", "relay_bench"]
# With a few hundred comparisons in all, four standard errors raise a false alarm about once in 50 seeds.
STANDARD_ERRORS = 4


@st.composite
def scenarios(draw, most_relays=3, largest_buffer=4):
    relays = draw(st.integers(1, most_relays))

    def each(values):
        return draw(st.lists(values, min_size=relays, max_size=relays))

    hundredths = st.integers(5, 95).map(lambda n: n / 100)
    return Scenario(
        first_hop=each(st.one_of(hundredths, hundredths, st.sampled_from([0.0, 1.0]))),
        second_hop=each(st.one_of(hundredths, hundredths, st.just(1.0))),
        holding_cost=each(st.integers(0, 20)),
        buffer_size=each(st.integers(1, largest_buffer)),
        throughput_weight=draw(st.sampled_from([0, 0, 3, 50])),
    )


def presets_of(env_id):
    return [name for name in scenario_names("all") if load_scenario(name).env_id == env_id]


def standard_error(samples):
    return np.std(samples, ddof=1) / np.sqrt(len(samples))


@functools.lru_cache(maxsize=1)
def joint_chain(scenario):
    """States, transitions[action, from, to] and objective[action, from], by listing every outcome."""
    states = list(itertools.product(*(range(size + 1) for size in scenario.buffer_size)))
    number = {state: place for place, state in enumerate(states)}
    relays = scenario.num_relays
    transitions, objective = np.zeros((relays, len(states), len(states))), np.zeros((relays, len(states)))
    for state, action in itertools.product(states, range(relays)):
        chances = [scenario.first_hop[action], *scenario.second_hop]
        for links in itertools.product([False, True], repeat=relays + 1):
            chance = math.prod(p if up else 1 - p for p, up in zip(chances, links, strict=True))
            before = list(state)
            before[action] = min(before[action] + links[0], scenario.buffer_size[action])
            after = tuple(max(queue - up, 0) for queue, up in zip(before, links[1:], strict=True))
            transitions[action, number[state], number[after]] += chance
            cost, delivered = sum(map(operator.mul, scenario.holding_cost, after)), sum(before) - sum(after)
            objective[action, number[state]] += chance * (cost - scenario.throughput_weight * delivered)
    return states, transitions, objective


def exact_objective(scenario, agent):
    """The long-run objective of a deterministic agent from empty queues."""
    states, transitions, objective = joint_chain(scenario)
    actions, places = agent.predict(np.array(states))[0], np.arange(len(states))
    lazy = (np.eye(len(states)) + transitions[actions, places]) / 2
    for _ in range(60):
        lazy = lazy @ lazy
        lazy /= lazy.sum(axis=1, keepdims=True)
        lazy[lazy < 1e-150] = 0  # their products would be subnormal, and many times as slow
        if np.ptp(lazy, axis=0).max() < 1e-14:  # the start is forgotten
            break
    return lazy[0] @ objective[actions, places]


def reset_to_run(env, run, seed=0):
    """Reset an environment to the channels that `evaluate` gives to that run."""
    key = seed_sequence(Purpose.EVALUATION, seed).generate_state(run + 1, np.uint64)[run]
    env.unwrapped.np_random = SimpleNamespace(bit_generator=SimpleNamespace(random_raw=lambda: key))
    return env.reset()


def bench(*arguments, cwd, **options):
    return subprocess.run(
        [*BENCH, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, timeout=300, **options
    )


def python(code, **options):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=300, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def results_in(folder):
    return json.loads((folder / "results.json").read_text())
