"""What a job needs to know of an agent."""

import abc
import hashlib
from pathlib import Path
from typing import Any, ClassVar

from relay_gym.internal import Network

Files = dict[str, bytes]


class Player(abc.ABC):
    """A recipe for one agent. It is plain data with no `Path`, so it can travel to another system."""

    source: str  # what the user asked for, as results.json records it
    runs_users_code: ClassVar[bool] = False  # which then gets a process to itself
    extra: ClassVar[str | None] = None  # the optional dependencies that it needs

    @property
    def fingerprint(self) -> str | None:
        """Differs between players that we can see to differ. None if we cannot look inside this one."""
        return self.source

    @property
    def can_travel(self) -> bool:
        return self.fingerprint is not None

    def check(self, network: Network) -> None:  # noqa: B027
        """Raise a `ValueError` if it is clear beforehand that this agent cannot play `network`."""

    @abc.abstractmethod
    def build(self, network: Network, seed: int, scratch: Path) -> Any:
        """The agent. The empty folder `scratch` lasts while it plays."""

    def is_fingerprinted(self, agent: Any) -> bool:
        """Whether `fingerprint` and our version fix all that the built `agent` does."""
        return not self.runs_users_code


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def unpack(files: Files, folder: Path) -> Path:
    for name, contents in files.items():
        (folder / name).write_bytes(contents)
    return folder
