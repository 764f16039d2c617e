"""Scores checkpoints during training, on channels of their own."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback

from agents._learned import greedy_actions
from agents._training_env import make_envs
from relay_gym import Schedule
from relay_gym.internal import Network, Purpose, seed_sequence

_FEWEST_RUNS = 16


class Validation(BaseCallback):
    """Records the learning curve, remembers the best checkpoint, and reports progress."""

    def __init__(
        self, network: Network, settings: dict[str, Any], seed: int, progress: Callable[[float], None] | None
    ) -> None:
        super().__init__()
        self.curve: list[tuple[int, float]] = []
        self.best_weights: dict[str, torch.Tensor] = {}
        self._steps, self._checkpoints = settings["steps"], settings["checkpoints"]
        # A short training gets a short validation, or it would spend most of its time here.
        self._slots = min(settings["validation_slots"], self._steps // (2 * _FEWEST_RUNS) + 1)
        runs = min(settings["validation_runs"], max(_FEWEST_RUNS, self._steps // self._slots))
        self._progress = progress
        self._percent = -1
        self._envs = make_envs(network, runs, -1)
        self._seed = int(seed_sequence(Purpose.VALIDATION, seed).generate_state(1, np.uint64)[0])
        self._options: dict[str, Any] = {}
        if isinstance(network, Schedule):
            # Spread over the schedule, so that short runs together cover every phase.
            self._slots = min(self._slots, network.horizon)
            tiles = min(runs, -(-network.horizon // self._slots))
            starts = np.linspace(0, network.horizon - self._slots, tiles).astype(int)
            self._options["start_slot"] = np.resize(starts, runs)

    def _on_step(self) -> bool:
        done = self.num_timesteps / self._steps
        # Checkpoints are spaced as squares, since most of the change comes early.
        if ((len(self.curve) + 1) / self._checkpoints) ** 2 <= done < 1:
            self._score()
        if self._progress and (percent := int(100 * done)) > self._percent:
            self._percent = percent
            self._progress(min(done, 1.0))
        return True

    def _on_training_end(self) -> None:
        self._score()

    def _score(self) -> None:
        observations, _ = self._envs.reset(seed=self._seed, options=self._options)
        total = 0.0
        for _ in range(self._slots):
            observations, rewards, _, _, _ = self._envs.step(greedy_actions(self.model.policy, observations))
            total -= rewards.mean()
        objective = float(total / self._slots)
        if all(objective <= earlier for _, earlier in self.curve):
            self.best_weights = copy.deepcopy(self.model.policy.state_dict())
        self.curve.append((self.num_timesteps, objective))
        self.logger.record("validation/objective", objective)
        self.logger.dump(self.num_timesteps)
