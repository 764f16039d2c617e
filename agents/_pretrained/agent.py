"""Plays the tables that the pretrained model writes for a network."""

import warnings
from collections.abc import Mapping

import numpy as np

from agents._pretrained.coverage import outside_training
from agents._pretrained.features import NetworkParameters, describe
from agents._pretrained.model import EXPERTS, LENGTHS, read_weights, tabulate
from relay_gym import Scenario
from relay_gym.internal import NetworkAgent, ScenarioLike, check_cells, load_constant


class PretrainedAgent(NetworkAgent):
    """Mixes the experts' scores by their votes, and picks the lowest among the relays that have room."""

    def __init__(self, scenario: Scenario, weights: Mapping[str, np.ndarray]) -> None:
        relays = scenario.num_relays
        check_cells("the pretrained agent", relays=relays, scores_for_each=LENGTHS * EXPERTS)
        self.scenario = scenario
        tables = tabulate(weights, describe(NetworkParameters.of(scenario)))
        self._scores, self._votes = (table.reshape(-1, EXPERTS) for table in tables)
        self._last_slopes = tables.scores[0, :, -1] - tables.scores[0, :, -2]
        self._first_rows = LENGTHS * np.arange(relays)
        self._buffers = np.array(scenario.buffer_size)
        self._shortest_limit = min(*scenario.buffer_size, LENGTHS)

    def _choose(self, queues: np.ndarray, deterministic: bool) -> np.ndarray:
        at_a_limit = queues.max(initial=0) >= self._shortest_limit
        tabulated = np.minimum(queues, LENGTHS - 1) if at_a_limit else queues
        rows = tabulated.astype(np.intp) + self._first_rows

        tally = np.ones(len(self._buffers), np.float32) @ self._votes.take(rows, axis=0)
        mixture = np.exp(tally - tally.max(axis=1, keepdims=True))  # a softmax, but for a common factor
        scores = (self._scores.take(rows, axis=0) @ mixture[:, :, None])[:, :, 0]
        if at_a_limit:  # scores rise in a straight line beyond the tables, and a full relay comes last
            scores = scores + (queues - tabulated) * (mixture @ self._last_slopes.T)
            scores[queues >= self._buffers] = np.inf
        return scores.argmin(axis=1)


def pretrained(scenario: ScenarioLike) -> PretrainedAgent:
    """An agent for any fixed network, ready at once: it needs no training and no torch.

    It has SB3's `predict`, and sends to a full relay only when all are full. A network unlike those that
    it was trained on gets a warning.

    Args:
        scenario: Anything that `load_scenario` takes, with one source, no phases and no bursty links.
    """
    network = load_constant(scenario, "pretrained")
    agent = PretrainedAgent(network, read_weights())
    reasons = outside_training(network)
    if network.num_relays > 1 and reasons:
        warnings.warn(
            f"{network.name!r} is outside the range that pretrained was trained on: {'; '.join(reasons)}. "
            "Compare it with the baselines before relying on it",
            stacklevel=2,
        )
    return agent
