"""`AgentSpec`, the description of one agent in a comparison."""

import abc
import contextlib
import dataclasses
import hashlib
from pathlib import Path
from typing import ClassVar

from relay_gym.internal import Agent, Network

Files = dict[str, bytes]  # contents by file name


@dataclasses.dataclass(frozen=True)
class AgentSpec(abc.ABC):
    """Says how to build one agent. It is plain data with no `Path`, so it can go to another machine."""

    source: str  # what the user asked for, as results.json records it
    row: str = dataclasses.field(default="", kw_only=True, compare=False)  # shared by one method's seeds
    # Its seed, or its place in a list of models. It is None if its row is a single agent.
    training_seed: int | None = dataclasses.field(default=None, kw_only=True, compare=False)

    runs_users_code: ClassVar[bool] = False  # if so, its job gets a process to itself
    extra: ClassVar[str | None] = None  # the optional dependencies that it needs

    @property
    def fingerprint(self) -> str:
        """A text that differs between agents that may differ, as far as we can see."""
        return self.source

    @property
    def plays_in_caller(self) -> bool:
        """Whether the agent exists only in the caller's process, and so must play there."""
        return False

    def check(self, network: Network) -> None:  # noqa: B027
        """Raise a `ValueError` if it is clear beforehand that this agent cannot play `network`."""

    @abc.abstractmethod
    def build(self, network: Network, seed: int, scratch: Path) -> Agent:
        """Return the agent. The empty folder `scratch` lasts while it plays."""

    def guard(self) -> contextlib.AbstractContextManager[None]:
        """Return a context for building and playing, which raises if what played was not what was meant."""
        return contextlib.nullcontext()

    def is_reusable(self, agent: Agent) -> bool:
        """Whether `fingerprint` and our own source code fix all that the built `agent` does."""
        return not self.runs_users_code


def digest(*parts: bytes) -> str:
    """Hash several parts, so that moving bytes from one part to the next changes the result."""
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()
