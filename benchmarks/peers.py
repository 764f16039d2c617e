"""Speed on one core: on fig2a beside other libraries, and on bursty links beside steady ones."""

import contextlib
import functools
import io
from typing import Any

import gymnasium as gym
import numpy as np
from markovianbandit import restless_bandit_from_P0P1_R0R1
from timing import Work, compare, print_table

import baselines
import relay_gym


def single(env_id: str, steps: int, **settings: Any) -> Work:
    env = gym.make(env_id, **settings)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=steps).tolist()  # type: ignore[attr-defined]

    def work() -> float:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps

    return work


def vector(env_id: str, **settings: Any) -> Work:
    envs = gym.make_vec(env_id, 1024, vectorization_mode="vector_entry_point", **settings)
    envs.reset(seed=0)
    batches = np.random.default_rng(0).integers(envs.single_action_space.n, size=(3003, 1024))  # type: ignore[attr-defined]

    def work() -> float:
        for actions in batches:
            envs.step(actions)
        return batches.size

    return work


def evaluation(workers: int, runs: int = 500) -> Work:
    agent = baselines.WhittleAgent("fig2a", seed=0)
    return lambda: len(relay_gym.evaluate(agent, "fig2a", runs, workers=workers).cost.samples) * 30_000


def our_indices(relay: relay_gym.Scenario) -> Work:
    return lambda: sum(len(baselines.whittle_indices(relay)) for _ in range(5000))


def their_indices(relay: relay_gym.Scenario) -> Work:
    size, first, second = relay.buffer_size[0] + 1, relay.first_hop[0], relay.second_hop[0]
    deliver = (1 - second) * np.eye(size) + second * np.eye(size, k=-1)
    arrive = (1 - first) * np.eye(size) + first * np.eye(size, k=1)
    deliver[0, 0] = arrive[-1, -1] = 1
    rewards = -relay.holding_cost[0] * np.arange(size)

    def work() -> float:
        # The library multiplies unused entries of an uninitialised array, and would raise on a stray NaN.
        with contextlib.redirect_stdout(io.StringIO()), np.errstate(invalid="ignore"):
            bandit = restless_bandit_from_P0P1_R0R1(deliver, send, rewards, rewards)
            return len(bandit.whittle_indices(check_indexability=False)) / size

    send = arrive @ deliver
    return work


def main() -> None:
    relay = relay_gym.Scenario(0.68, 0.71, 92, 500)
    cartpole = single("CartPole-v1", 30_000)
    plain, plain_vector = single("RelaySelection-v0", 100_000), vector("RelaySelection-v0")
    contests = [
        ("`gym.make` steps", "CartPole-v1", plain, cartpole),
        ("`make_vec` steps", "CartPole-v1, native vector", plain_vector, vector("CartPole-v1")),
        ("`evaluate` slots, Whittle", "CartPole-v1 steps", evaluation(1), cartpole),
        ("index tables, buffer 500", "`markovianbandit-pkg`", our_indices(relay), their_indices(relay)),
    ]
    for name in ("bursty-2", "bursty-2-hidden", "bursty-8", "bursty-8-hidden"):
        bursty = relay_gym.load_scenario(name)
        steady = relay_gym.Scenario(
            bursty.first_hop, bursty.second_hop, bursty.holding_cost, bursty.buffer_size
        )
        for call, timed in (("gym.make", functools.partial(single, steps=20_000)), ("make_vec", vector)):
            pair = (timed(each.env_id, scenario=each) for each in (bursty, steady))
            contests.append((f"`{call}` steps, `{name}`", "the same relays, not bursty", *pair))
    rows = []
    for what, beside, ours, peer in contests:
        our_rate, peer_rate, ratio = compare(ours, peer)
        rows.append([what, f"{our_rate:,.0f}", beside, f"{peer_rate:,.0f}", f"{ratio:,.2f}x"])
    print_table(["what", "a second", "beside", "a second", "ratio"], rows)


if __name__ == "__main__":
    main()
