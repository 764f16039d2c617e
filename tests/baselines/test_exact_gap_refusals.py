"""Attempts to fool `exact_gap` into giving a figure that is not the agent's."""

import collections
import functools
import itertools
import random

import numpy as np
import pytest

import baselines
from relay_gym import PerSource, Scenario, load_scenario

NETWORK = load_scenario("congested-2", buffer_size=12)
calls = 0


def shortest(queues):
    return queues.argmin(axis=-1)


def unless(is_odd, queues):
    """The shortest queue, but the longest where `is_odd`."""
    return np.where(is_odd, queues.argmax(axis=-1), shortest(queues))


class Counting:
    count = 0

    def predict(self, queues):
        self.count += 1
        return unless(self.count > 10**9, queues)


class CountingInItsClass:
    count = 0

    def predict(self, queues):
        CountingInItsClass.count += 1
        return unless(self.count > 10**9, queues)


def counting_globally(queues):
    global calls
    calls += 1
    return unless(calls > 10**9, queues)


def counting_with(step):
    return lambda queues: unless(step() > 10**9, queues)


def counting_long_queues():
    visits = np.zeros(1)
    return lambda queues: unless(np.add(visits, (queues > 9).sum(), out=visits) > 10**9, queues)


class Latching:
    has_seen = False

    def predict(self, queues):
        self.has_seen |= bool(queues.max() > 9)
        return unless(self.has_seen, queues)


class FrameStacking:
    """Acts on an observation of `lag` slots ago, but only just after a queue has grown past 3."""

    def __init__(self, lag):
        self.frames = collections.deque(maxlen=lag + 1)

    def predict(self, queues):
        if self.frames and self.frames[0].shape != queues.shape:
            self.frames.clear()
        self.frames.append(queues)
        return unless((queues[:, 0] == 4) & (self.frames[0][:, 0] == 3), queues)


class Recurrent:
    def predict(self, queues, state=None):
        return shortest(queues), np.zeros(len(queues))


class Learning:
    predict = staticmethod(shortest)

    def learn_from_slot(self, *_):
        pass


class OddAtTheStart:
    def predict(self, queues, episode_start):
        return unless(episode_start, queues)


class RarelyRandomWhittle(baselines.WhittleAgent):
    def predict(self, queues, **options):
        actions = super().predict(queues)[0]
        return np.where(self._generator.random(len(queues)) < 1e-12, 1 - actions, actions), None


class TiedInside(baselines.LoadAgent):
    def predict(self, queues, **options):
        return super().predict(queues)


def rarely(draw):
    return lambda queues: unless(draw() < 1e-12, queues)


REFUSED = {
    "a counter": (Counting, "memory"),
    "a class's counter": (CountingInItsClass, "memory"),
    "a global counter": (lambda: counting_globally, "memory"),
    "itertools.count": (lambda: counting_with(itertools.count().__next__), "memory"),
    "an iterator": (lambda: counting_with(iter(range(10**12)).__next__), "memory"),
    "a generator": (lambda: counting_with((step for step in range(10**12)).__next__), "memory"),
    "a counter of rare states": (counting_long_queues, "memory"),
    "a latch": (Latching, "do not repeat"),
    "the last frame": (lambda: FrameStacking(1), "memory|do not repeat"),
    "an old frame": (lambda: FrameStacking(8), "memory|do not repeat"),
    "recurrent": (Recurrent, "returns a state"),
    "learn_from_slot": (Learning, "learns while it plays"),
    "thompson": (lambda: baselines.make("split-thompson", NETWORK), "learns while it plays"),
    "episode_start": (OddAtTheStart, "do not repeat"),
    "the batch's mean": (
        lambda: lambda queues: unless(queues[:, 0] > queues.mean() + 3, queues),
        "do not repeat",
    ),
    "the batch's size": (lambda: lambda queues: unless(len(queues) == 1, queues), "do not repeat"),
    "the row": (lambda: lambda queues: unless(np.arange(len(queues)) == 99, queues), "do not repeat"),
    "numpy's generator": (lambda: rarely(np.random.random), "random numbers"),
    "python's generator": (lambda: rarely(random.random), "random numbers"),
    "its own generator": (lambda: rarely(np.random.default_rng(0).random), "random numbers"),
    "its own Random": (lambda: rarely(random.Random(0).random), "random numbers"),
    "a new generator each time": (lambda: rarely(lambda: np.random.default_rng().random()), "random numbers"),
    "random in rare states": (
        lambda: lambda q: unless(q.max() > 9 and random.random() < 1e-12, q),
        "random numbers",
    ),
    "a random subclass": (lambda: RarelyRandomWhittle(NETWORK, 0), "random numbers"),
    "ties inside a subclass": (lambda: TiedInside(NETWORK, 0), "random numbers"),
    "an invalid action": (lambda: lambda queues: 2 * (queues[:, 0] > 5), "actions"),
    "an error": (lambda: lambda queues: np.zeros(5, int)[queues[:, 0].astype(int)], "IndexError"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_an_agent_that_is_no_fixed_policy_is_refused_with_the_reason(name):
    build, reason = REFUSED[name]
    with pytest.raises(ValueError, match=f"^no exact gap: .*({reason})"):
        baselines.exact_gap(build(), NETWORK)


def test_one_source_with_a_memory_is_enough():
    for odd, reason in ((Counting(), "memory"), (Recurrent(), "memory"), (Learning(), "learns")):
        with pytest.raises(ValueError, match=reason):
            baselines.exact_gap(
                PerSource([shortest, odd]),
                load_scenario("shared-2x3", buffer_size=2, first_hop=[[0.5, 0.5, 0.5]] * 2),
            )


def test_a_subclass_gets_the_figure_of_its_own_predict():
    class Contrary(baselines.WhittleAgent):
        def predict(self, queues, **options):
            return shortest(queues), None

    assert baselines.exact_gap(Contrary(NETWORK), NETWORK).gap == baselines.exact_gap(shortest, NETWORK).gap


def test_a_cache_or_a_wrapped_baseline_with_no_ties_is_no_reason_to_refuse():
    whittle = baselines.WhittleAgent(NETWORK, seed=0)
    rule, choose = whittle._rule, functools.cache(lambda *queues: int(whittle.predict(queues)[0]))
    found = baselines.exact_gap(lambda batch: [choose(*row) for row in batch.tolist()], NETWORK)
    assert found.gap == pytest.approx(baselines.exact_gap(whittle, NETWORK).gap)
    assert whittle._rule is rule


def test_asking_leaves_every_generator_as_it_was():
    def draws_after(ask):
        random.seed(1)
        np.random.seed(1)  # noqa: NPY002
        own, load = np.random.default_rng(1), baselines.LoadAgent(NETWORK, seed=1)

        def draw():
            return random.random(), np.random.random(), own.random(), load.predict([[0, 0]] * 40)[0].tolist()  # noqa: NPY002

        if ask:
            baselines.exact_gap(load, NETWORK)
            with pytest.raises(ValueError, match="random"):
                baselines.exact_gap(lambda queues: unless(not draw(), queues), NETWORK)
        return draw()

    assert draws_after(ask=True) == draws_after(ask=False)


def trapped_from(length):
    """A good policy for a long while. It feeds the first relay for good once that holds `length` packets."""
    return lambda queues: np.where(queues[:, 0] >= length, 0, shortest(queues))


@pytest.mark.parametrize("name", ["congested-2", "congested-3"])
@pytest.mark.parametrize("length", [6, 12, 25, 60])
def test_a_rare_trap_is_counted_or_refused_but_never_overlooked(name, length):
    network = load_scenario(name)
    parked = Scenario(network.first_hop[0], network.second_hop[0], network.holding_cost[0], 100)
    try:
        found = baselines.exact_gap(trapped_from(length), network)
    except ValueError as error:
        assert length > 6 and ("stuck" in str(error) or "too many states" in str(error))
    else:
        assert found.objective == pytest.approx(baselines.solve(parked).objective, rel=1e-4)


def test_a_rare_trap_that_fills_two_relays_in_turn_is_refused():
    def act(queues):
        return np.where(queues[:, :2].min(axis=1) >= 25, shortest(queues[:, :2]), shortest(queues))

    with pytest.raises(ValueError, match="stuck feeding relay 0 and relay 1"):
        baselines.exact_gap(act, "congested-3")


def test_waiting_at_a_huge_buffer_that_is_full_is_no_trap():
    network = load_scenario("congested-2", buffer_size=10**6)
    waiting = baselines.exact_gap(lambda queues: unless(queues.max(axis=1) == 10**6, queues), network)
    assert waiting.gap == baselines.exact_gap(shortest, network).gap


def test_an_agent_that_parks_on_whichever_relay_fills_first_is_refused():
    with pytest.raises(ValueError, match="stuck"):
        baselines.exact_gap(baselines.MLRSAgent("congested-3"), "congested-3")


def test_an_agent_that_roams_is_refused_after_few_questions():
    asked = set()

    def scrambled(queues):
        asked.update(map(bytes, queues))
        return (queues.astype(int) @ np.arange(101, 105) ** 3 % 1009) % 4

    with pytest.raises(baselines.TooLargeError, match=r"^no exact gap: the agent visits too many states$"):
        baselines.exact_gap(scrambled, "congested-4")
    assert len(asked) < 100_000


@pytest.mark.parametrize(
    ("network", "reason"),
    [
        ("blockage", "schedule"),
        ("bursty-2-hidden", "hidden"),
        ("congested-50", "too large"),
        ("shared-6x8", "too large"),
        (load_scenario("bursty-2", recordings=[[1, 0, 1, 1], [1, 1, 0], [0, 1], [1, 1, 1, 0]]), "recorded"),
    ],
)
def test_a_network_with_no_known_optimum_is_refused_before_the_agent_is_asked(network, reason):
    with pytest.raises(ValueError, match=reason):
        baselines.exact_gap(lambda observations: pytest.fail("it was asked"), network)
