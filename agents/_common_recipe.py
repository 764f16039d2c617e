"""What the learners' recipes share. They read a network's parameters, never its name."""

import math

import numpy as np

from agents._learner import Settings
from relay_gym.internal import Network

_STEPS_PER_ENV = 6000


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
    return float(max(1 / np.mean(p.second_hop) / (1 - min(p.load, 0.95)) ** 2 for p in network.as_phases()))


def is_congested(network: Network) -> bool:
    """Calm networks need many cheap samples to tell similar relays apart, and congested ones many updates."""
    return relaxation_slots(network) > 10


def tuned(network: Network, chosen: Settings, longest_horizon: float) -> Settings:
    relaxation, congested = relaxation_slots(network), is_congested(network)
    links = network.num_sources * network.num_relays
    horizon = min(max(4 * relaxation, 10), longest_horizon)
    # Past about a dozen links the budgets shrink, to keep the time and the memory level.
    budget = min(3_000_000, 30_000_000 // links) if congested else min(8_000_000, 100_000_000 // links)
    steps = chosen.get("steps", budget)
    most_envs = min(256 if congested else 1024, max(1, 16_384 // links))
    envs = chosen.get("num_envs", min(most_envs, 2 ** max(3, int(math.log2(steps / _STEPS_PER_ENV + 1)))))
    validation_slots = int(min(max(20 * relaxation, 1000), 4000))
    mean_cost = float(np.mean([phase.holding_cost for phase in network.as_phases()]))
    typical_reward = max(mean_cost + float(np.mean(network.source_weights)) / 10, 1e-30)
    return {
        "steps": steps,
        "num_envs": envs,
        "centre_rewards": True,
        "reward_scale": 1 / (typical_reward * math.sqrt(horizon)),
        "decay_learning_rate": True,
        "width": 32,
        "checkpoints": 12,
        "validation_runs": max(2, budget // (2 if congested else 4) // validation_slots),
        "validation_slots": validation_slots,
        "keep_best": True,
        "patience": 0 if "steps" in chosen else 2,
        "gamma": 1 - 1 / horizon,
    }
