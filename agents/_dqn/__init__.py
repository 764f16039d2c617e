"""The entries `dqn` and `dqn-default`. This file needs no torch."""

from functools import partial

from agents import _settings as checks
from agents._common_recipe import BRISK, CALM, CONGESTED, SLOW, Regime, regime_of, tuned, untuned
from agents._learner import Learner, Parts, Settings
from relay_gym.internal import Network, real_number, whole_number

_ALGORITHM_SETTINGS: dict[str, checks.Check] = {
    **checks.EVERY_ALGORITHM,
    **dict.fromkeys(("buffer_size", "train_freq", "target_update_interval"), checks.count),
    **dict.fromkeys(("tau", "exploration_initial_eps", "exploration_final_eps"), checks.fraction),
    "exploration_fraction": partial(real_number, low=1e-9, high=1),
    "learning_starts": partial(whole_number, low=0),
    "gradient_steps": partial(whole_number, low=-1),
}
_CANNOT_PLAY = {
    "shared": "it needs a value for every joint choice of the sources, and those multiply. Use ppo"
}


def _recipe(network: Network, chosen: Settings) -> Settings:
    # DQN sees one slot further with each update of its target, so its horizon is shorter than PPO's.
    common = tuned(network, chosen, longest_horizon=300)
    envs = common["num_envs"]
    usual = {
        # Shorter than PPO's, so that an early greedy policy has less time to flood a relay.
        "episode_slots": 500,
        # Small errors keep SB3's Huber loss quadratic; beyond that it would learn a median, not a mean.
        "reward_scale": common["reward_scale"] / 10,
        "learning_rate": 3e-3,
        "batch_size": 4 * envs,
        "buffer_size": min(1000 * envs, 20_000_000 // network.observation_size),
        "learning_starts": min(20 * envs, common["steps"] // 2),
        "target_update_interval": 10 * envs,
        "exploration_fraction": 0.2,
        "exploration_initial_eps": 0.5,
        "exploration_final_eps": 0.1,
    }
    by_regime: dict[Regime, Settings] = {
        CALM: {"train_freq": 4, "start_queue": 2.0, "episode_slots": 2000},
        CONGESTED: {"train_freq": 2, "start_queue": 10.0},
        BRISK: {"train_freq": 4, "start_queue": 6.0, "target_update_interval": 8 * envs},
        # Additive values miss how the queues interact, so returns are long, and must be recent.
        SLOW: {
            "train_freq": 4,
            "start_queue": 1.5,
            "episode_slots": 2000,
            "n_steps": 64,
            "buffer_size": 128 * envs,
            "learning_starts": min(64 * envs, common["steps"] // 2),
            "exploration_initial_eps": 0.0,  # it samples its choices
            "exploration_final_eps": 0.0,
            "centre_rewards": False,  # the replay buffer does it
            "reward_scale": common["reward_scale"] / 100,
            "learning_rate": 1e-3,
            "target_update_interval": 4 * envs,
        },
    }
    regime = regime_of(network)
    if regime is SLOW and not chosen.get("additive", True):
        regime = CONGESTED  # the slow settings suit additive values only
    return {**common, **usual, **by_regime[regime]}


def _parts(network: Network) -> Parts:
    from agents._dqn.model import LinkPolicy, ManyEnvironmentDQN, greedy

    return Parts(ManyEnvironmentDQN, LinkPolicy, {"network": network}, greedy)


def _default_parts(network: Network) -> Parts:
    import stable_baselines3 as sb3

    from agents._dqn.model import greedy_of_mlp

    return Parts(sb3.DQN, sb3.dqn.MlpPolicy, {}, greedy_of_mlp)


DQN = Learner(
    "dqn",
    _recipe,
    _ALGORITHM_SETTINGS,
    {"width": checks.width, "additive": checks.switch},
    _parts,
    _CANNOT_PLAY,
)
DQN_DEFAULT = Learner(
    "dqn-default", untuned, _ALGORITHM_SETTINGS, {"net_arch": checks.layers}, _default_parts, _CANNOT_PLAY
)
