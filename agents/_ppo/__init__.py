"""The entries `ppo` and `ppo-default`. This file needs no torch."""

from functools import partial

import numpy as np

from agents import _settings as checks
from agents._common_recipe import is_congested, tuned, untuned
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
    common, congested = tuned(network, chosen, longest_horizon=1000), is_congested(network)
    arrival_rate = float(np.mean([phase.first_hop for phase in network.as_phases()]))
    return {
        **common,
        "episode_slots": 1000 if congested else 2000,
        "start_queue": 6.0 if congested else 2.0,
        "short_queue_bias": 2.0,
        "learning_rate": 7e-3,
        "n_steps": 32,
        "batch_size": 8 * common["num_envs"],
        "n_epochs": 4 if congested else 1,
        "gae_lambda": min(1 - 0.12 * arrival_rate, 0.98) if congested else 0.5,
        "ent_coef": 0.01,
        "max_grad_norm": 10.0,
    }


def _parts(network: Network) -> Parts:
    from agents._ppo.model import LinkPolicy, ManyEnvironmentPPO

    return Parts(ManyEnvironmentPPO, LinkPolicy, {"network": network}, LinkPolicy.greedy)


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
