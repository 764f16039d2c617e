"""The classical policies. Each is a table of scores, and picks the lowest."""

import numpy as np

from baselines._relays import columns, queue_lengths
from baselines._split import split_scores
from baselines._whittle import whittle_indices
from relay_gym import Scenario, ScoreTableAgent
from relay_gym.internal import Source


class _Baseline(ScoreTableAgent):
    def __init__(self, scenario: Source, seed: int | None = None) -> None:
        super().__init__(scenario, self._score_table, seed)

    @staticmethod
    def _score_table(scenario: Scenario) -> np.ndarray:
        raise NotImplementedError


class WhittleAgent(_Baseline):
    """Sends to the relay with the lowest Whittle index."""

    @staticmethod
    def _score_table(scenario: Scenario) -> np.ndarray:
        return whittle_indices(scenario)


class RandomAgent(_Baseline):
    """Sends to a relay chosen uniformly at random."""

    @staticmethod
    def _score_table(scenario: Scenario) -> np.ndarray:
        return np.zeros(())


class LoadAgent(_Baseline):
    """Sends to the shortest queue."""

    @staticmethod
    def _score_table(scenario: Scenario) -> np.ndarray:
        return queue_lengths(scenario)


class MMRSAgent(_Baseline):
    """Max-min relay selection: sends to the relay whose weaker hop is the strongest."""

    @staticmethod
    def _score_table(scenario: Scenario) -> np.ndarray:
        first, second, _ = columns(scenario)
        return -np.minimum(first, second)


class MLRSAgent(_Baseline):
    """Max-link relay selection: sends to the largest product of queue length and second hop."""

    @staticmethod
    def _score_table(scenario: Scenario) -> np.ndarray:
        _, second, _ = columns(scenario)
        return -queue_lengths(scenario) * second


class SplitAgent(_Baseline):
    """One step of policy improvement on the best fixed random split. Strong under congestion."""

    @staticmethod
    def _score_table(scenario: Scenario) -> np.ndarray:
        return split_scores(scenario)
