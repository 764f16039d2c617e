"""Common random numbers for `ppo` and `dqn`: environments that share their channels, and are compared.

Under congestion, a return depends far more on which links happened to be on than on the choice that is being
judged. So the environments play in groups. Those of one group start from the same queues and meet the same
channels, and differ only by their sampled choices. Subtracting a group's mean then removes their common luck.
It needs no knowledge of the network, and relies only on channels that never depend on actions.
"""

import math

import numpy as np
import torch
from stable_baselines3.common.buffers import NStepReplayBuffer, RolloutBuffer
from stable_baselines3.common.type_aliases import ReplayBufferSamples
from stable_baselines3.common.vec_env import VecNormalize
from torch import Tensor

from agents._recipes import GROUP_SIZE


def group_size(num_envs: int) -> int:
    """How many neighbouring environments form a group. It divides `num_envs`, so all groups are alike."""
    return next(size for size in range(min(GROUP_SIZE, num_envs), num_envs + 1) if num_envs % size == 0)


def in_groups(column: Tensor, size: int) -> Tensor:
    """View a batch as groups x members. With a single environment, the whole batch is one group."""
    if size == 1:
        return column.view(1, -1)
    return column.view(-1, size)


class GroupedRolloutBuffer(RolloutBuffer):
    """PPO's rollouts, in which each advantage is relative to its group's mean in that slot."""

    def compute_returns_and_advantage(self, last_values: Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        size = group_size(self.n_envs)
        if size > 1:
            grouped = self.advantages.reshape(-1, size)
            self.advantages = (grouped - grouped.mean(axis=1, keepdims=True)).reshape(self.advantages.shape)
            # The critic too learns only from differences within a group. A drift that is common to all the
            # queues would otherwise pull its slopes along, and training could diverge.
            self.returns = self.advantages + self.values


class GroupedReplayBuffer(NStepReplayBuffer):
    """DQN's replay buffer. It draws whole groups, and each n-step return is relative to its group."""

    def sample(self, batch_size: int, env: VecNormalize | None = None) -> ReplayBufferSamples:
        size = group_size(self.n_envs)
        count = math.ceil(batch_size / size)
        # SB3 seeds NumPy's global generator for its buffers.
        ages = np.random.randint(1, self.size() + 1, count)  # noqa: NPY002
        groups = np.random.randint(self.n_envs // size, size=count)  # noqa: NPY002
        ahead = np.arange(self.n_steps)
        slots = (self.pos - ages[:, None] + ahead) % self.buffer_size

        def pick(stored: np.ndarray, rows: np.ndarray) -> np.ndarray:
            by_group = stored.reshape(self.buffer_size, -1, size, *stored.shape[2:])
            return by_group[rows, groups.reshape(-1, *[1] * (rows.ndim - 1))]

        def column(values: np.ndarray) -> Tensor:
            return torch.from_numpy(values.reshape(count * size, -1))

        # A return is cut short by the present, or by a time limit, which a group's members reach together.
        ends = self.dones[slots, size * groups[:, None]]
        counted = (ahead < ages[:, None]) & (ends.cumsum(axis=1) == ends)
        lengths = counted.sum(axis=1)
        weights = (counted * self.gamma**ahead).astype(np.float32)
        returns = in_groups(column(weights[:, None] @ pick(self.rewards, slots)), size)
        # Where returns of different lengths are compared, each gets a share of the mean to suit its length.
        spans = in_groups(column(weights.sum(axis=1).repeat(size)), size)
        relative = returns - spans * returns.sum(dim=1, keepdim=True) / spans.sum(dim=1, keepdim=True)
        return ReplayBufferSamples(
            observations=column(pick(self.observations, slots[:, 0])),
            actions=column(pick(self.actions, slots[:, 0])),
            next_observations=column(pick(self.next_observations, slots[np.arange(count), lengths - 1])),
            dones=torch.zeros(count * size, 1),  # the task never terminates
            rewards=relative.view(-1, 1),
            discounts=column((self.gamma**lengths).astype(np.float32).repeat(size)),
        )
