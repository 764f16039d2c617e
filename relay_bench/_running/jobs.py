"""The unit of work: one agent, trained if it learns, and evaluated on one network."""

import dataclasses
import functools
import json
import secrets
from typing import Any, NamedTuple

import relay_gym
from relay_bench._players.builtin import Learner
from relay_bench._players.player import Files, Player, digest
from relay_bench._storage.documents import file_name
from relay_gym.internal import Network


@dataclasses.dataclass(frozen=True)
class Job:
    network: Network
    runs: int
    slots: int
    seed: int
    player: Player | None = None  # None finds the optimum or the bound
    row: str = "the optimum"
    training_seed: int | None = None  # or a model's place in its list
    deterministic: bool = True
    solve: bool = True  # without a player: whether to try for more than the bound
    traced: bool = False  # whether to keep each run's objective over time, which regret needs
    tensorboard: str | None = None
    version: str = relay_gym.__version__

    @property
    def title(self) -> str:
        seed = "" if self.training_seed is None else f" seed {self.training_seed}"
        return f"{self.row}{seed} on {self.network.name}"

    @property
    def learner(self) -> Learner | None:
        return self.player if isinstance(self.player, Learner) else None

    @property
    def runs_users_code(self) -> bool:
        return self.player is not None and self.player.runs_users_code

    @functools.cached_property
    def key(self) -> str:
        """Jobs with one key give the same numbers, as far as we can see. Names are no part of it."""
        evaluation = (self.runs, self.slots, self.seed, self.deterministic, self.solve, self.traced)
        return digest(self._agent_key.encode(), repr(evaluation).encode())[:20]

    @property
    def agent_folder(self) -> str:
        """Where a learner is kept once trained. How it is evaluated is no part of that."""
        assert self.learner
        label = file_name(f"{self.learner.source}-{self.network.name}-seed{self.learner.seed}")
        return f"agents/{label}-{self._agent_key[:8]}"

    @functools.cached_property
    def _agent_key(self) -> str:
        agent = (self.player.fingerprint or secrets.token_hex()) if self.player else ""
        recipe = self.learner and self.learner.hyperparameters(self.network)
        return digest(_network_key(self.network), json.dumps([self.version, agent, recipe]).encode())


@functools.lru_cache(maxsize=64)
def _network_key(network: Network) -> bytes:
    return digest(json.dumps({**network.to_dict(), "name": ""}).encode()).encode()


class Reply(NamedTuple):
    """What comes back from the process that ran a job."""

    record: dict[str, Any]  # plain data; empty if the job failed
    error: str = ""
    trained: Files | None = None
    is_fingerprinted: bool = False  # whether the job's key fixes the record, so that it can be used again


class Outcome(NamedTuple):
    job: Job
    record: dict[str, Any]
    error: str = ""
