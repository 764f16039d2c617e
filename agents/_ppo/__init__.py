"""The entries `ppo` and `ppo-default`. This file needs no torch."""

from functools import partial

import numpy as np

from agents import _settings as checks
from agents._common_recipe import BRISK, CALM, CONGESTED, regime_of, tuned, untuned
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
    episode_slots, start_queue, epochs, gae_lambda = {
        CALM: (2000, 2.0, 1, 0.5),
        CONGESTED: (1000, 6.0, 4, min(1 - 0.12 * arrival_rate, 0.98)),
        BRISK: (1000, 6.0, 2, 0.6),
    }[regime_of(network)]
    return {
        **common,
        "episode_slots": episode_slots,
        "start_queue": start_queue,
        "short_queue_bias": 2.0,
        "learning_rate": 7e-3,
        "n_steps": 32,
        "batch_size": 8 * common["num_envs"],
        "n_epochs": epochs,
        "gae_lambda": gae_lambda,
        "ent_coef": 0.01,
        "max_grad_norm": 10.0,
    }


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
    {"width": checks.width, "short_queue_bias": partial(real_number, low=0, high=100)},
    _parts,
)
PPO_DEFAULT = Learner(
    "ppo-default", untuned, _ALGORITHM_SETTINGS, {"net_arch": checks.layers}, _default_parts
)
