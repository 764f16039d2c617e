"""Stock PPO and DQN, as they come and with a shaped reward, beside ours before and after training."""

import argparse
import functools
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecNormalize
from timing import print_table

import agents
import baselines
from relay_gym import evaluate, load_scenario, shape_reward
from relay_gym.internal import Agent, ScenarioLike

ENVS, EPISODE_SLOTS = 256, 1000
SHAPED_STEPS = 1_000_000
SCENARIOS = ["fig2a", "congested-2", "congested-3", "congested-4", "congested-8"]
# SB3's defaults suit one environment. These suit many, and every other setting is SB3's own.
STOCK: dict[str, tuple[type[PPO | DQN], dict[str, Any]]] = {
    "ppo": (PPO, {"n_steps": 64, "batch_size": 2048, "n_epochs": 4, "learning_rate": 1e-3}),
    "dqn": (
        DQN,
        {
            "train_freq": 2,
            "batch_size": 1024,
            "learning_starts": 20 * ENVS,
            "target_update_interval": 10 * ENVS,
            "learning_rate": 1e-3,
        },
    ),
}


class LogQueues(FlattenExtractor):
    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return observations.log1p()


def copies_of(scenario: ScenarioLike) -> gym.vector.VectorEnv:
    network = load_scenario(scenario)
    return gym.make_vec(network.env_id, ENVS, scenario=network, max_episode_steps=EPISODE_SLOTS)


def new_model(name: str, envs: VecNormalize, seed: int, **more: Any) -> PPO | DQN:
    algorithm, settings = STOCK[name]
    # SB3 seeds environment i with seed + i, so seeds this far apart share no channels.
    return algorithm("MlpPolicy", envs, seed=(seed + 1) * ENVS, device="cpu", **settings, **more)


def stock(name: str, scenario: str, seed: int) -> Agent:
    """SB3's `MlpPolicy`, after as many steps as our learner of that name may take."""
    envs = VecNormalize(agents.VecEnvAdapter(copies_of(scenario), slot_info=False))
    return new_model(name, envs, seed).learn(agents.hyperparameters(name, scenario)["steps"])


def shaped(name: str, scenario: ScenarioLike, seed: int) -> Agent:
    """The same on the shaped reward, with the logarithm of the queues in place of normalised ones."""
    adapted = agents.VecEnvAdapter(shape_reward(copies_of(scenario)), slot_info=False)
    envs = VecNormalize(adapted, norm_obs=False)
    model = new_model(name, envs, seed, policy_kwargs={"features_extractor_class": LogQueues})
    return model.learn(SHAPED_STEPS)


def untrained(name: str, scenario: str, seed: int) -> Agent:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* is untrained")
        return agents.train(name, scenario, seed, steps=1, learning_rate=0)


MAKERS: dict[str, Callable[[str, str, int], Agent]] = {
    "stock": stock,
    "shaped": shaped,
    "untrained": untrained,
    "trained": agents.train,
}


def gap(agent: Agent, scenario: str) -> tuple[float, bool]:
    """The gap as a share of the optimum, and whether it is exact. If not, it is from paired runs.

    On a network that is too large to solve, `pretrained` stands in for the optimal policy.
    """
    try:
        solution = baselines.solve(scenario)
    except baselines.TooLargeError:
        rivals = agent, agents.pretrained(scenario)
        own, best = (evaluate(each, scenario, 100, 10_000).objective.mean for each in rivals)
        return (own - best) / best, False
    try:
        return baselines.exact_gap(agent, scenario).gap / solution.objective, True
    except ValueError:
        own, best = (evaluate(each, scenario, 200).objective.mean for each in (agent, solution.agent))
        return (own - best) / solution.objective, False


def cell(make: Callable[[str, int], Agent], label: str, scenario: str, seeds: int) -> str:
    """The median gap over the seeds, and its range. A star says that some of the gaps are sampled."""
    gaps, all_exact = [], True
    for seed in range(seeds):
        found, is_exact = gap(make(scenario, seed), scenario)
        print(f"{label} on {scenario}, seed {seed}: {found:.2%}{'' if is_exact else ', sampled'}", flush=True)
        gaps.append(found)
        all_exact &= is_exact
    return f"{np.median(gaps):.2%} ({min(gaps):.2%} to {max(gaps):.2%}){'' if all_exact else ' *'}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--rows", nargs="+", choices=MAKERS, default=list(MAKERS))
    parser.add_argument("--learners", nargs="+", choices=STOCK, default=list(STOCK))
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    torch.set_num_threads(1)
    whittle = [gap(baselines.make("whittle", each, 0), each)[0] for each in options.scenarios]
    rows = [["whittle", *(f"{found:.2%}" for found in whittle)]]
    for name in options.learners:
        for kind in options.rows:
            label, make = f"{kind} {name}", functools.partial(MAKERS[kind], name)
            rows.append([label, *(cell(make, label, each, options.seeds) for each in options.scenarios)])
    print_table(["gap to the optimum", *options.scenarios], rows)


if __name__ == "__main__":
    main()
