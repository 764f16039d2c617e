"""Scores checkpoints during training, on channels of their own, and stops when they no longer differ."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback

from agents._greedy import GreedyChoices
from agents._learner import Learner, Settings
from agents._training_env import make_envs
from relay_gym.internal import Network, Purpose, seed_sequence

_FEWEST_RUNS = 16
_LEVEL = 0.002  # checkpoints are level if they differ by less than this share of the holding cost
Weights = dict[str, torch.Tensor]


class Validation(BaseCallback):
    """Records the learning curve, remembers the best checkpoint, and reports progress.

    Attributes:
        curve: `(steps, objective)` of each checkpoint.
        best_weights: Those of the best checkpoint that has been trained. None if none has.
    """

    def __init__(
        self,
        learner: Learner,
        network: Network,
        settings: Settings,
        seed: int,
        progress: Callable[[float], None] | None,
    ) -> None:
        super().__init__()
        self.curve: list[tuple[int, float]] = []
        self.best_weights: Weights | None = None
        self._trained: list[float] = []  # the objectives of checkpoints that differ from the one before
        self._weights: Weights = {}
        self._holding_cost = 0.0
        self._network = network
        self._greedy = learner.parts(network).greedy
        self._steps, self._checkpoints = settings["steps"], settings["checkpoints"]
        self._patience = settings["patience"]
        # A short training gets a short validation, or it would spend most of its time here.
        self._slots = min(settings["validation_slots"], self._steps // (2 * _FEWEST_RUNS) + 1)
        runs = min(settings["validation_runs"], max(_FEWEST_RUNS, self._steps // self._slots))
        self._progress = progress
        self._percent = -1
        self._envs = make_envs(network, runs, -1)
        self._seed = int(seed_sequence(Purpose.VALIDATION, seed).generate_state(1, np.uint64)[0])
        self._options: dict[str, Any] = {}
        if not network.has_long_run:
            # Spread over the schedule, so that short runs together cover every phase.
            self._slots = min(self._slots, network.horizon)
            tiles = min(runs, -(-network.horizon // self._slots))
            starts = np.linspace(0, network.horizon - self._slots, tiles).astype(int)
            self._options["start_slot"] = np.resize(starts, runs)

    def _on_training_start(self) -> None:
        self._weights = self._current_weights()

    def _on_step(self) -> bool:
        done = self.num_timesteps / self._steps
        # Checkpoints are spaced as squares, since most of the change comes early.
        if ((len(self.curve) + 1) / self._checkpoints) ** 2 <= done < 1:
            self._checkpoint()
            if self._is_level():
                return False
        self._report(done)
        return True

    def _on_training_end(self) -> None:
        if not self._is_level():
            self._checkpoint()
        self._report(1.0)

    def _report(self, done: float) -> None:
        if self._progress and (percent := min(int(100 * done), 100)) > self._percent:
            self._percent = percent
            self._progress(min(done, 1.0))

    def _is_level(self) -> bool:
        """Whether the last `patience` checkpoints and the one before them are all level with the best."""
        if not 0 < self._patience < len(self._trained):
            return False
        worst, margin = max(self._trained[-self._patience - 1 :]), _LEVEL * self._holding_cost
        # A policy that is stuck on a flooded or dead relay is level too, and has everything to gain.
        return worst <= min(self._trained) + margin and worst <= self._simple_objective + margin

    @functools.cached_property
    def _simple_objective(self) -> float:
        """That of joining a shortest queue, or where there are several sources, of choosing at random."""
        network, generator = self._network, np.random.default_rng(self._seed)

        def choose(observations: np.ndarray) -> np.ndarray:
            if network.has_contention:
                return generator.integers(network.num_choices, size=(len(observations), network.num_sources))
            queues = observations[:, : network.num_relays]
            return (queues + generator.random(queues.shape) / 2).argmin(axis=1)

        return self._play(choose)[0]

    def _current_weights(self) -> Weights:
        return {key: tensor.clone() for key, tensor in self.model.policy.state_dict().items()}

    def _checkpoint(self) -> None:
        earlier, self._weights = self._weights, self._current_weights()
        changed = not all(torch.equal(earlier[key], self._weights[key]) for key in earlier)
        objective = self._score() if changed or not self.curve else self.curve[-1][1]
        if changed:
            if all(objective <= other for other in self._trained):
                self.best_weights = self._weights
            self._trained.append(objective)
        self.curve.append((self.num_timesteps, objective))
        self.logger.record("validation/objective", objective)
        self.logger.dump(self.num_timesteps)

    def _score(self) -> float:
        objective, self._holding_cost = self._play(GreedyChoices(self.model.policy, self._greedy))
        return objective

    def _play(self, choose: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
        """The objective and the holding cost of a slot."""
        observations, _ = self._envs.reset(seed=self._seed, options=self._options)
        reward = holding_cost = 0.0
        for _ in range(self._slots):
            observations, rewards, _, _, info = self._envs.step(choose(observations))
            reward += rewards.sum()
            holding_cost += info["holding_cost"].sum()
        played = self._slots * self._envs.num_envs
        return float(-reward / played), float(holding_cost / played)
