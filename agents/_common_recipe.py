"""What the learners' recipes share. They read a network's parameters, never its name."""

import math
from typing import NamedTuple

import numpy as np

from agents._learner import Settings
from relay_gym.internal import Network


class Regime(NamedTuple):
    """A class of networks that train alike."""

    steps: int
    link_steps: int  # caps steps x links, to keep the time level as networks grow
    envs: int
    steps_per_env: int  # a shorter training gets fewer environments
    shortest_horizon: int
    checkpoints: int
    patience: int
    validation_share: float  # a checkpoint's slots, as a share of the steps


# Telling similar relays apart takes many cheap samples.
CALM = Regime(8_000_000, 100_000_000, 1024, 6000, 10, 12, 2, 1 / 4)
# A choice shows its cost only much later, which takes many updates.
CONGESTED = Regime(3_000_000, 30_000_000, 256, 6000, 10, 12, 4, 1 / 2)
# With many slow relays it shows later still, and is lost among the other queues' costs.
SLOW = Regime(2_000_000, 100_000_000, 256, 3000, 3000, 16, 4, 1 / 8)
# With bursty links or several sources, choices differ widely and show it soon.
BRISK = Regime(1_000_000, 50_000_000, 256, 3000, 50, 6, 2, 1 / 4)


def untuned(network: Network, chosen: Settings) -> Settings:
    """What `PPO("MlpPolicy", gym.make(...)).learn(100_000)` does, and likewise DQN."""
    return {
        "steps": 100_000,
        "num_envs": 1,
        "episode_slots": 1000,
        "start_queue": 0.0,
        "centre_rewards": False,
        "reward_scale": 1.0,
        "decay_learning_rate": False,
        "net_arch": [64, 64],
        "checkpoints": 12,
        "validation_runs": 256,
        "validation_slots": 1000,
        "keep_best": False,
        "patience": 0,
    }


def relaxation_slots(network: Network) -> float:
    """Roughly how long the queues remember their past. It soars as the load nears 1."""
    if network.has_contention:  # these sources can wait, so no load is forced on the relays
        return float(6 / np.mean(network.as_phases()[0].second_hop))
    return float(max(1 / np.mean(p.second_hop) / (1 - min(p.load, 0.95)) ** 2 for p in network.as_phases()))


def regime_of(network: Network) -> Regime:
    relaxation = relaxation_slots(network)
    if network.has_contention or (network.observes_links and network.has_long_run):
        return BRISK if relaxation <= 100 else CONGESTED
    if network.num_relays > 12 and relaxation > 100 and not network.observes_links:
        return SLOW
    return CONGESTED if relaxation > 10 else CALM


def tuned(network: Network, chosen: Settings, longest_horizon: float) -> Settings:
    relaxation, regime = relaxation_slots(network), regime_of(network)
    links = network.num_sources * network.num_relays
    horizon = max(min(4 * relaxation, longest_horizon), regime.shortest_horizon)
    budget = min(regime.steps, regime.link_steps // links)
    steps = chosen.get("steps", budget)
    envs_for_steps = 2 ** max(3, int(math.log2(steps / regime.steps_per_env + 1)))
    envs = chosen.get("num_envs", min(regime.envs, max(1, 16_384 // links), envs_for_steps))
    validation_slots = int(min(max(20 * relaxation, 1000), 4000))
    mean_cost = float(np.mean([phase.holding_cost for phase in network.as_phases()]))
    typical_reward = max(mean_cost + float(np.mean(network.source_weights)) / 10, 1e-30)
    packet_stay = 1 / float(np.mean([phase.second_hop for phase in network.as_phases()]))
    return {
        "steps": steps,
        "num_envs": envs,
        "centre_rewards": True,
        "reward_scale": 1 / (typical_reward * (packet_stay if regime is SLOW else math.sqrt(horizon))),
        "decay_learning_rate": True,
        "width": 32,
        "additive": regime is SLOW,
        "checkpoints": regime.checkpoints,
        "validation_runs": max(2, int(budget * regime.validation_share) // validation_slots),
        "validation_slots": validation_slots,
        "keep_best": True,
        "patience": 0 if "steps" in chosen else regime.patience,
        "gamma": 1 - 1 / horizon,
    }
