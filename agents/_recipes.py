"""The hyperparameters that each learner gets on a network. This module needs no torch.

A network falls into one of four regimes, by its parameters and never by its name. Each recipe takes the
network and the user's overrides. It reads those only to derive other settings, and its caller applies them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from relay_gym import Scenario
from relay_gym.internal import Network

Hyperparameters = dict[str, Any]

GROUP_SIZE = 16  # how many environments share their channels, with additive values. `_groups.py` says why


class Regime(NamedTuple):
    """A class of networks that train alike, with the budgets that PPO and DQN share there."""

    name: str  # as reports and docs/learners.md give it
    steps: int
    link_steps: int  # caps steps x links, so that training takes no longer as networks grow
    envs: int  # slow queues take many updates, so they get fewer
    steps_per_env: int  # a shorter training gets fewer environments, so that each plays about this long
    shortest_horizon: int  # the least value of 1 / (1 - gamma)
    checkpoints: int
    patience: int
    validation_share: float  # the slots that validate one checkpoint, as a share of the steps
    shortest_validation: int = 1000  # the fewest slots in a validation run
    additive: bool = False  # whether values are additive, and environments play in groups


# Telling similar relays apart takes many cheap samples.
LIGHT_LOAD = Regime("light load", 8_000_000, 100_000_000, 1024, 6000, 10, 12, 2, 1 / 4)
# A choice shows its cost only much later, and among the costs of all the other queues.
CONGESTED = Regime("congested", 3_000_000, 100_000_000, 256, 7000, 3000, 10, 4, 1 / 10, additive=True)
# The best policy may keep a buffer full, or make sources wait, which additive values cannot express. A short
# validation run would favour a policy that lets a cheap queue grow.
FULL_BUFFERS = Regime(
    "full buffers", 3_000_000, 30_000_000, 256, 6000, 10, 12, 4, 1 / 12, shortest_validation=3000
)
# Choices differ widely in cost, and the difference shows soon.
BURSTY_OR_SHARED = Regime("bursty or shared", 1_000_000, 50_000_000, 256, 3000, 50, 6, 2, 1 / 4)


def regime_of(network: Network, overrides: Hyperparameters) -> Regime:
    """The regime whose settings `network` gets."""
    relaxation = relaxation_slots(network)
    is_bursty = network.observes_links and network.has_long_run
    if (is_bursty or network.has_contention) and relaxation <= 100:
        return BURSTY_OR_SHARED
    if relaxation <= 10:
        return LIGHT_LOAD
    if network.has_contention or not overrides.get("additive", True):
        return FULL_BUFFERS
    if any(_may_fill_a_buffer(phase) for phase in network.as_phases()):
        return FULL_BUFFERS
    return CONGESTED


def _may_fill_a_buffer(phase: Scenario) -> bool:
    """Whether the relays are overloaded, or parking on a full one may cost less than carrying traffic."""
    parking = np.min(np.multiply(phase.holding_cost, phase.buffer_size))
    forgone_reward = phase.throughput_weight * np.mean(phase.first_hop)
    carrying = phase.load * sum(phase.holding_cost)  # roughly: each relay holds a packet while it is busy
    return bool(phase.load >= 1 or parking + forgone_reward < carrying)


def relaxation_slots(network: Network) -> float:
    """Roughly how many slots the queues take to settle, in the slowest phase. It soars near a load of 1."""
    if network.has_contention:  # these sources can wait, so no load is forced on the relays
        return float(6 / np.mean(network.as_phases()[0].second_hop))
    return float(max(1 / np.mean(p.second_hop) / (1 - min(p.load, 0.95)) ** 2 for p in network.as_phases()))


def cost_of_a_stay(network: Network) -> float:
    """What a typical packet's stay at a relay costs: the unit of additive values and of their rewards."""
    return _cost_of_a_packet(network, 1 / float(np.mean([phase.second_hop for phase in network.as_phases()])))


def _cost_of_a_packet(network: Network, slots: float) -> float:
    """The mean cost of holding a packet for `slots`, plus a tenth of what it earns once. It is never 0."""
    mean_cost = float(np.mean([phase.holding_cost for phase in network.as_phases()]))
    return max(mean_cost * slots + float(np.mean(network.source_weights)) / 10, 1e-30)


def ppo_recipe(network: Network, overrides: Hyperparameters) -> Hyperparameters:
    """The settings of `ppo`."""
    regime = regime_of(network, overrides)
    budgets = regime
    if regime is CONGESTED:
        # PPO takes as many samples as it has time for. It improves steadily, so it needs less validation.
        steps = min(max(50_000_000 // network.num_relays, 2_000_000), 6_000_000)
        budgets = regime._replace(steps=steps, envs=512, validation_share=1 / 20)
    common = _common_recipe(network, budgets, overrides, longest_horizon=1000)
    arrival_rate = float(np.mean([phase.first_hop for phase in network.as_phases()]))
    usual = {
        "episode_slots": 1000,  # a restart empties a flooded relay
        "start_queue": 6.0,  # the mean of an episode's first queues is up to this
        "short_queue_bias": 2.0,
        "learning_rate": 7e-3,
        "n_steps": 32,
        "batch_size": 8 * common["num_envs"],
        "ent_coef": 0.01,
        "max_grad_norm": 10.0,
    }
    by_regime: dict[Regime, Hyperparameters] = {
        LIGHT_LOAD: {"n_epochs": 1, "gae_lambda": 0.5, "episode_slots": 2000, "start_queue": 2.0},
        FULL_BUFFERS: {"n_epochs": 4, "gae_lambda": min(1 - 0.12 * arrival_rate, 0.98), "start_queue": 3.0},
        BURSTY_OR_SHARED: {
            "n_epochs": 2,
            "gae_lambda": 0.6,
            # With less entropy, the choices for rare states of bursty links settle before they are learned.
            "ent_coef": 0.01 if network.has_contention else 0.05,
        },
        # An additive critic misses how the queues interact, so the returns must rely on it little.
        CONGESTED: {
            "n_epochs": 1,
            "gae_lambda": 0.985,
            "episode_slots": 2000,
            "start_queue": 3.0,
            "n_steps": 96,
            "batch_size": 4 * common["num_envs"],
            "learning_rate": 1.2e-2,
            "ent_coef": 0.003,
        },
    }
    return {**common, **usual, **by_regime[regime]}


def dqn_recipe(network: Network, overrides: Hyperparameters) -> Hyperparameters:
    """The settings of `dqn`."""
    regime = regime_of(network, overrides)
    # DQN sees one slot further with each update of its target, so its horizon is shorter than PPO's.
    common = _common_recipe(network, regime, overrides, longest_horizon=300)
    envs, most_transitions = common["num_envs"], 20_000_000 // network.observation_size
    # The replay buffer grows with longer returns, since a return can span only the slots that it holds.
    fewest_slots = 2 * overrides.get("n_steps", 1)
    usual = {
        # Episodes are shorter than PPO's, so that an early greedy policy has less time to flood a relay.
        "episode_slots": 500,
        # Small errors keep SB3's Huber loss quadratic; beyond that it would learn a median, not a mean.
        "reward_scale": common["reward_scale"] / 10,
        "learning_rate": 3e-3,
        "batch_size": 4 * envs,
        "buffer_size": min(max(1000, fewest_slots) * envs, most_transitions),
        "learning_starts": min(20 * envs, common["steps"] // 2),
        "target_update_interval": 10 * envs,
        "exploration_fraction": 0.2,
        "exploration_initial_eps": 0.5,
        "exploration_final_eps": 0.1,
    }
    by_regime: dict[Regime, Hyperparameters] = {
        LIGHT_LOAD: {
            "train_freq": 4,
            "start_queue": 2.0,
            "episode_slots": 2000,
            # A running mean follows what the policy earns by delivering. In the replay buffer, a dead link's
            # centred rewards would then look as good as a live one's.
            "centre_rewards": not any(network.source_weights),
        },
        # The greedy policy swings from one checkpoint to the next, so it pays to have more to choose from.
        FULL_BUFFERS: {
            "train_freq": 2,
            "start_queue": 3.0,
            "exploration_final_eps": 0.03,
            "checkpoints": 2 * common["checkpoints"],
            "patience": 2 * common["patience"],
        },
        BURSTY_OR_SHARED: {"train_freq": 4, "start_queue": 6.0, "target_update_interval": 8 * envs},
        # Additive values miss how the queues interact, so the returns are long, and must be recent.
        CONGESTED: {
            "train_freq": 4,
            "start_queue": 1.5,
            "episode_slots": 2000,
            "n_steps": 96,
            "buffer_size": min(max(192, fewest_slots) * envs, most_transitions),
            "learning_starts": min(64 * envs, common["steps"] // 2),
            "exploration_initial_eps": 0.0,  # it explores by a softmax instead
            "exploration_final_eps": 0.0,
            "centre_rewards": False,  # the replay buffer centres them instead
            "reward_scale": common["reward_scale"] / 100,
            "target_update_interval": 4 * envs,
        },
    }
    return {**common, **usual, **by_regime[regime]}


def default_recipe(network: Network, overrides: Hyperparameters) -> Hyperparameters:
    """The settings that do what `PPO("MlpPolicy", gym.make(...)).learn(100_000)` does, and likewise DQN."""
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


def _common_recipe(
    network: Network, regime: Regime, overrides: Hyperparameters, longest_horizon: float
) -> Hyperparameters:
    """The settings that `ppo` and `dqn` share: budgets, discount, reward scale and validation."""
    relaxation = relaxation_slots(network)
    links = network.num_sources * network.num_relays
    horizon = max(min(4 * relaxation, longest_horizon), regime.shortest_horizon)
    budget = min(regime.steps, regime.link_steps // links)
    steps = overrides.get("steps", budget)
    envs_for_steps = 2 ** max(3, int(math.log2(steps / regime.steps_per_env + 1)))
    envs = min(regime.envs, max(1, 16_384 // links), envs_for_steps)
    if regime.additive and envs > GROUP_SIZE:
        envs -= envs % GROUP_SIZE
    envs = overrides.get("num_envs", envs)
    validation_slots = int(min(max(20 * relaxation, regime.shortest_validation), 4000))
    if regime.additive:
        reward_unit = cost_of_a_stay(network)
    else:
        reward_unit = _cost_of_a_packet(network, slots=1) * math.sqrt(horizon)
    return {
        "steps": steps,
        "num_envs": envs,
        "centre_rewards": True,
        "reward_scale": 1 / reward_unit,
        "decay_learning_rate": True,
        "width": 32,
        "additive": regime.additive,
        "checkpoints": regime.checkpoints,
        "validation_runs": max(2, int(budget * regime.validation_share) // validation_slots),
        "validation_slots": validation_slots,
        "keep_best": True,
        "patience": 0 if "steps" in overrides else regime.patience,
        "gamma": 1 - 1 / horizon,
    }
