"""rl-zoo3's settings for a stock PPO that learns on congested networks. In the repository's root, run:

python -m rl_zoo3.train --algo ppo --env RelaySelection-v0 --gym-packages relay_gym \
    --conf-file examples/zoo_settings.py --env-kwargs scenario:"'congested-3'" --eval-freq -1
relay-bench compare congested-3 --agents whittle,zoo=logs/ppo/RelaySelection-v0_1
"""

import torch
from stable_baselines3.common.torch_layers import FlattenExtractor


class LogQueues(FlattenExtractor):
    """Takes the logarithm inside the model, so that the model is graded on plain observations."""

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return observations.log1p()


hyperparams = {
    "RelaySelection-v0": {
        "policy": "MlpPolicy",
        "policy_kwargs": {"features_extractor_class": LogQueues},
        "env_wrapper": "relay_gym.shape_reward",
        "normalize": {"norm_obs": False, "norm_reward": True},
        "n_timesteps": 1_000_000,
        "n_envs": 256,
        "n_steps": 64,
        "batch_size": 2048,
        "n_epochs": 4,
        "learning_rate": 1e-3,
    }
}
