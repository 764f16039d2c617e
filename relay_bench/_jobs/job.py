"""`Job`, the unit of work, and `JobResult`, what comes of it."""

import dataclasses
import functools
import json
from pathlib import Path
from typing import NamedTuple

import baselines
from baselines.internal import Answer, Effort
from relay_bench._jobs.record import Record
from relay_bench._specs.base import AgentSpec, Files, digest
from relay_bench._specs.ours import LearnerSpec
from relay_bench._support.documents import file_name
from relay_bench._support.installation import OUR_PACKAGES
from relay_gym.internal import Agent, Network, source_digest

_ROUGH_BELOW = 1_000_000  # slots in all runs together. The noise of such a table is about 1% or more


class CodeDigest(NamedTuple):
    """Hashes of our own source files. Researchers edit them, so no stored result may outlive an edit."""

    training: str  # of the packages that training uses, which never include the baselines
    everything: str

    @classmethod
    def on_disk(cls) -> "CodeDigest":
        return cls(source_digest("relay_gym", "agents"), source_digest(*OUR_PACKAGES))


@dataclasses.dataclass(frozen=True)
class ReferenceSpec(AgentSpec):
    """What gaps are measured against: the optimal agent, or only a bound if the network cannot be solved."""

    source: str = "reference"

    def build(self, network: Network, seed: int, scratch: Path) -> Agent:
        return baselines.solve(network).agent


def effort_for(runs: int, slots: int) -> Effort:
    """Return the solver's effort that the precision of so many runs can use."""
    return Effort(is_rough=runs * slots < _ROUGH_BELOW)


@dataclasses.dataclass(frozen=True)
class Job:
    """Evaluates one agent on one network, after training it if it is a learner."""

    network: Network
    runs: int
    slots: int
    seed: int  # of the channels
    code: CodeDigest  # the source code that must run it
    agent: AgentSpec  # or the reference
    deterministic: bool = True  # if not, an agent that can do so samples its actions
    solve: bool = True  # if not, the reference is only the instant lower bound, and no gap is exact
    for_regret: bool = False  # whether its agent is the one that regret is measured against, and has no row
    tensorboard: str | None = None  # a folder for the logs of its training
    answer: Answer | None = None  # what came of solving the network, so that the job need not

    @property
    def is_reference(self) -> bool:
        return isinstance(self.agent, ReferenceSpec)

    @property
    def effort(self) -> Effort:
        return effort_for(self.runs, self.slots)._replace(network=self.network, answer=self.answer)

    @property
    def title(self) -> str:
        if self.is_reference:
            return f"the {'optimum' if self.solve else 'bound'} on {self.network.name}"
        seed = "" if self.agent.training_seed is None else f" seed {self.agent.training_seed}"
        return f"{self.agent.row}{seed} on {self.network.name}"

    @property
    def learner(self) -> LearnerSpec | None:
        return self.agent if isinstance(self.agent, LearnerSpec) else None

    @functools.cached_property
    def key(self) -> str:
        """A hash of all that the job's numbers depend on, as far as we can see. Names are no part of it."""
        evaluation = (self.runs, self.slots, self.seed, self.deterministic, self.solve, self.for_regret)
        return digest(self._agent_key.encode(), repr(evaluation).encode(), self.code.everything.encode())[:20]

    @property
    def bound_key(self) -> str:
        """The key of a reference's result if that is only a bound, which depends on no run."""
        slots = None if self.network.has_long_run else self.slots
        settings = repr((slots, self.solve, self.effort.is_rough))
        return digest(self._agent_key.encode(), settings.encode(), self.code.everything.encode())[:20]

    @property
    def agent_folder(self) -> str:
        """Where a learner is kept once trained. That does not depend on how it is evaluated."""
        assert self.learner
        label = file_name(f"{self.learner.source}-{self.network.name}-seed{self.learner.training_seed}")
        return f"agents/{label}-{self._agent_key[:8]}"

    @functools.cached_property
    def _agent_key(self) -> str:
        agent = self.agent.fingerprint
        recipe = self.learner and self.learner.hyperparameters(self.network)
        return digest(_network_key(self.network), json.dumps([self.code.training, agent, recipe]).encode())


class JobResult(NamedTuple):
    """A finished job."""

    job: Job
    record: Record  # which is empty if it failed
    error: str = ""
    trained: Files | None = None  # the files of the learner that it trained
    is_reusable: bool = False  # whether the job's key fixes the record, so that a later comparison may use it
    killed_its_process: bool = False  # whether that is how it failed

    @classmethod
    def failed(cls, job: Job, error: str, killed_its_process: bool = False) -> "JobResult":
        return cls(job, Record(), error, killed_its_process=killed_its_process)


@functools.lru_cache(maxsize=64)
def _network_key(network: Network) -> bytes:
    return digest(json.dumps({**network.to_dict(), "name": ""}).encode()).encode()
