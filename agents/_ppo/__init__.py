"""The entries `ppo` and `ppo-default`. This file needs no torch."""

from functools import partial

import numpy as np

from agents import _settings as checks
from agents._common_recipe import BRISK, CALM, CONGESTED, SLOW, Regime, regime_of, tuned, untuned
from agents._learner import Learner, Parts, Settings
from relay_gym.internal import Network, real_number, whole_number

_ALGORITHM_SETTINGS: dict[str, checks.Check] = {
    **checks.EVERY_ALGORITHM,
    **dict.fromkeys(("clip_range", "ent_coef", "vf_coef"), checks.amount),
    **dict.fromkeys(("clip_range_vf", "target_kl"), checks.optional_amount),
    "n_steps": partial(whole_number, low=2),
    "n_epochs": checks.count,
    "gae_lambda": checks.fraction,
    "normalize_advantage": checks.switch,
}


def _recipe(network: Network, chosen: Settings) -> Settings:
    common = tuned(network, chosen, longest_horizon=1000)
    arrival_rate = float(np.mean([phase.first_hop for phase in network.as_phases()]))
    usual = {
        "episode_slots": 1000,
        "start_queue": 6.0,
        "short_queue_bias": 2.0,
        "learning_rate": 7e-3,
        "n_steps": 32,
        "batch_size": 8 * common["num_envs"],
        "ent_coef": 0.01,
        "max_grad_norm": 10.0,
    }
    by_regime: dict[Regime, Settings] = {
        CALM: {"n_epochs": 1, "gae_lambda": 0.5, "episode_slots": 2000, "start_queue": 2.0},
        CONGESTED: {"n_epochs": 4, "gae_lambda": min(1 - 0.12 * arrival_rate, 0.98)},
        # With less entropy, the choices for rare states of bursty links settle before they are learned.
        BRISK: {"n_epochs": 2, "gae_lambda": 0.6, "ent_coef": 0.01 if network.has_contention else 0.05},
        # An additive critic misses how the queues interact, so returns must lean on it little.
        SLOW: {
            "n_epochs": 1,
            "gae_lambda": 0.97,
            "episode_slots": 2000,
            "start_queue": 1.5,
            "n_steps": 64,
            "batch_size": 4 * common["num_envs"],
            "learning_rate": 4e-3,
            "ent_coef": 0.003,
        },
    }
    return {**common, **usual, **by_regime[regime_of(network)]}


def _parts(network: Network) -> Parts:
    from agents._ppo.matching import MatchingPolicy
    from agents._ppo.model import LinkPolicy, ManyEnvironmentPPO

    policy = MatchingPolicy if network.has_contention else LinkPolicy
    return Parts(ManyEnvironmentPPO, policy, {"network": network}, policy.greedy)


def _default_parts(network: Network) -> Parts:
    import stable_baselines3 as sb3

    from agents._ppo.model import greedy_of_mlp

    return Parts(sb3.PPO, sb3.ppo.MlpPolicy, {}, greedy_of_mlp)


PPO = Learner(
    "ppo",
    _recipe,
    _ALGORITHM_SETTINGS,
    {
        "width": checks.width,
        "additive": checks.switch,
        "short_queue_bias": partial(real_number, low=0, high=100),
    },
    _parts,
)
PPO_DEFAULT = Learner(
    "ppo-default", untuned, _ALGORITHM_SETTINGS, {"net_arch": checks.layers}, _default_parts
)
