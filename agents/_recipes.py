"""Each learner's hyperparameters, as a function of the network's parameters. Needs no torch."""

import math
from typing import Any

import numpy as np

from agents._settings import check_memory, checked_overrides
from relay_gym import load_scenario
from relay_gym.internal import Network, Source, check_known

_STEPS_PER_ENV = 6000
_LONGEST_HORIZON = {"ppo": 1000, "dqn": 300}  # DQN sees one slot further with each update of its target


def names() -> tuple[str, ...]:
    """The names that `train` takes."""
    return ("ppo", "dqn", "ppo-default", "dqn-default")


def hyperparameters(name: str, scenario: Source, **overrides: Any) -> dict[str, Any]:
    """The settings that `train` would use. Those of SB3's that are not listed keep SB3's defaults."""
    check_known("learner", [name], names())
    network = load_scenario(scenario)
    overrides = checked_overrides(name, overrides)
    settings = _untuned() if name.endswith("-default") else _tuned(name, network, overrides)
    settings.update(overrides)
    check_memory(settings, network)
    return settings


def _untuned() -> dict[str, Any]:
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
    }


def _relaxation_slots(network: Network) -> float:
    """Roughly how long the queues remember their past. It soars as the load nears 1."""
    return float(max(1 / np.mean(p.second_hop) / (1 - min(p.load, 0.95)) ** 2 for p in network.as_phases()))


def _tuned(name: str, network: Network, overrides: dict[str, Any]) -> dict[str, Any]:
    relaxation, relays = _relaxation_slots(network), network.num_relays
    horizon = min(max(4 * relaxation, 10), _LONGEST_HORIZON[name])
    # Calm networks need many cheap samples to tell similar relays apart; congested ones need many updates.
    congested = relaxation > 10
    # Past about a dozen relays the budgets shrink, to keep the time and the memory level.
    budget = min(3_000_000, 30_000_000 // relays) if congested else min(8_000_000, 100_000_000 // relays)
    steps = overrides.get("steps", budget)
    most_envs = min(256 if congested else 1024, max(1, 16_384 // relays))
    envs = overrides.get("num_envs", min(most_envs, 2 ** max(3, int(math.log2(steps / _STEPS_PER_ENV + 1)))))
    validation_slots = int(min(max(20 * relaxation, 1000), 4000))
    mean_cost = float(np.mean([phase.holding_cost for phase in network.as_phases()]))
    reward_scale = 1 / (max(mean_cost + network.throughput_weight / 10, 1e-30) * math.sqrt(horizon))
    shared = {
        "steps": steps,
        "num_envs": envs,
        "centre_rewards": True,
        "decay_learning_rate": True,
        "width": 32,
        "checkpoints": 12,
        "validation_runs": max(2, budget // (2 if congested else 4) // validation_slots),
        "validation_slots": validation_slots,
        "keep_best": True,
        "gamma": 1 - 1 / horizon,
    }
    if name == "ppo":
        arrival_rate = float(np.mean([phase.first_hop for phase in network.as_phases()]))
        return {
            **shared,
            "episode_slots": 1000 if congested else 2000,
            "start_queue": 6.0 if congested else 2.0,
            "reward_scale": reward_scale,
            "short_queue_bias": 2.0,
            "learning_rate": 7e-3,
            "n_steps": 32,
            "batch_size": 8 * envs,
            "n_epochs": 4 if congested else 1,
            "gae_lambda": min(1 - 0.12 * arrival_rate, 0.98) if congested else 0.5,
            "ent_coef": 0.01,
            "max_grad_norm": 10.0,
        }
    return {
        **shared,
        # Shorter than PPO's, so that an early greedy policy has less time to flood a relay.
        "episode_slots": 500 if congested else 2000,
        "start_queue": 10.0 if congested else 2.0,
        # Small errors keep SB3's Huber loss quadratic; beyond that it would learn a median, not a mean.
        "reward_scale": reward_scale / 10,
        "learning_rate": 3e-3,
        "batch_size": 4 * envs,
        "train_freq": 2 if congested else 4,
        "buffer_size": min(1000 * envs, 20_000_000 // network.observation_size),
        "learning_starts": 20 * envs,
        "target_update_interval": 10 * envs,
        "exploration_fraction": 0.2,
        "exploration_initial_eps": 0.5,
        "exploration_final_eps": 0.1,
    }
