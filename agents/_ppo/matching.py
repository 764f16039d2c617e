"""PPO's policy for several sources: they choose in turn, among the relays that are still free."""

from typing import Any

import numpy as np
import torch
from torch import nn

from agents._neural.distinct import distinct_rows
from agents._ppo.model import LinkPolicy

_BARRED = -1e9  # a finite logit, so that a chance of 0 times its logarithm is 0


class MatchingPolicy(LinkPolicy):
    """A softmax for each source over its links and waiting, given the choices of the sources before it.

    The greedy choices follow from the queues alone, which every source sees. So each source can work them
    all out and play its own, with no signalling and no collision.
    """

    def _build(self, lr_schedule: Any) -> None:
        network: Any = self._layout[0]
        self._in_range = np.array(network.first_hop) > 0
        # What waiting's logit gains from each earlier sender, since senders interfere with one another.
        self.crowding = nn.Parameter(torch.zeros(()))
        super()._build(lr_schedule)

    def greedy(self, observations: np.ndarray, compiled: bool) -> np.ndarray:
        return self._choose(self.scores(observations, compiled))

    def forward(self, obs: Any, deterministic: bool = False) -> Any:
        logits, values, places = self._outputs(obs)
        logits = logits.index_select(0, places)
        actions = self._choose(logits, sample=not deterministic)
        return torch.from_numpy(actions), values, self._log_chance_and_entropy(logits, actions)[0]

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> Any:
        distinct, rows = distinct_rows(np.hstack([obs.numpy(), actions.numpy()]))
        queues, choices = np.hsplit(distinct, [obs.shape[1]])
        logits, values, places = self._outputs(torch.from_numpy(queues))
        results = self._log_chance_and_entropy(logits.index_select(0, places), choices.astype(np.int64))
        return tuple(each.index_select(0, torch.from_numpy(rows)) for each in (values, *results))

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        return self(observation.float(), deterministic)[0]

    def get_distribution(self, obs: Any) -> Any:
        raise NotImplementedError("a source's chances depend on the others' choices: use evaluate_actions")

    def _choose(self, logits: torch.Tensor, sample: bool = False) -> np.ndarray:
        (sources, relays), batch = self._in_range.shape, len(logits)
        scores = np.zeros((batch, sources, relays + 1), dtype=np.float32)
        scores[..., :-1] = np.where(
            self._in_range, logits.detach().numpy().reshape(-1, sources, relays), _BARRED
        )
        if sample:  # the largest logit after Gumbel noise is a draw from the softmax
            scores -= torch.rand(scores.shape).clamp_(min=1e-30).log_().neg_().log_().numpy()
        actions = np.empty((batch, sources), dtype=np.int64)
        added, rows = np.zeros((batch, relays + 1), dtype=np.float32), np.arange(batch)
        for source in range(sources):
            actions[:, source] = chosen = (scores[:, source] + added).argmax(axis=1)
            sends = chosen < relays
            added[rows, chosen] += sends * _BARRED
            added[:, -1] += sends * self.crowding.item()
        return actions

    def _log_chance_and_entropy(self, logits: torch.Tensor, actions: np.ndarray) -> tuple[Any, Any]:
        """Arrays here are choices x sources x observations: torch is slow along a short last axis."""
        sources, relays = self._in_range.shape
        chosen = np.arange(relays + 1)[:, None, None] == actions.T
        taken = np.zeros_like(chosen[:-1])
        for source in range(1, sources):
            taken[:, source] = taken[:, source - 1] | chosen[:-1, source - 1]
        barred = (taken | ~self._in_range.T[..., None]) * np.float32(_BARRED)
        sending = logits.unflatten(1, (sources, relays)).permute(2, 1, 0) + torch.from_numpy(barred)
        waiting = self.crowding * torch.from_numpy(taken.sum(axis=0, keepdims=True, dtype=np.float32))
        log_chances = torch.cat([sending, waiting]).log_softmax(dim=0)
        log_chance = (log_chances * torch.from_numpy(chosen.astype(np.float32))).sum(dim=(0, 1))
        return log_chance, -(log_chances.exp() * log_chances).sum(dim=(0, 1))
