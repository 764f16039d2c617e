"""A folder that belongs to one experiment, and to one running command at a time."""

import hashlib
import json
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType
from typing import Any

from filelock import FileLock, Timeout

import relay_gym
from relay_bench._results import FORMAT, RESULTS_FILE, plain, read_document
from relay_gym.internal import PARTIAL_SUFFIX, write_atomically

_EXPERIMENT_FILE = "experiment.json"
_OUTPUTS = (
    RESULTS_FILE,
    "results.csv",
    "report.html",
    "jobs",
    "leaderboard.*",
    "tradeoff.p??",
    "fig??.p??",
    "fig??.csv",
)


def file_name(text: str) -> str:
    return re.sub(r"[^\w.-]+", "-", text)[:100]


class ResultFolder:
    """A context in which the folder is locked and known to hold this experiment or nothing of ours.

    Without a `path`, the name comes from the experiment, so that only the same command finds it again.
    """

    def __init__(
        self, path: Path | None, experiment: dict[str, Any], label: str, sources: Sequence[str] = ()
    ) -> None:
        self._experiment = plain({"format": FORMAT, "relay_gym": relay_gym.__version__, **experiment})
        digest = hashlib.sha256(json.dumps([self._experiment, list(sources)]).encode()).hexdigest()
        self.path = path or Path("results", f"{file_name(label)}-{digest[:8]}")
        self._jobs = self.path / "jobs"

    def __enter__(self) -> "ResultFolder":
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"--out {self.path} is a file, not a folder")
        self._check_owner()  # before the lock file, so that a refused folder is left exactly as it was
        self.path.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(self.path / ".lock")
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            raise ValueError(f"{self.path} is in use by another relay-bench command") from None
        try:
            if not self._check_owner():
                write_atomically({self.path / _EXPERIMENT_FILE: json.dumps(self._experiment, indent=1)})
            for folder in (self.path, self._jobs):
                for leftover in folder.glob(f".*{PARTIAL_SUFFIX}"):
                    leftover.unlink()
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._lock.release()
        if isinstance(error, KeyboardInterrupt | OSError) and self._jobs.is_dir():
            print(
                f"Stopped. Finished jobs are kept in {self.path}; the same command resumes.", file=sys.stderr
            )

    def load(self, key: str, fingerprint: str, title: str) -> dict[str, Any] | None:
        """A finished job's record, if there is one."""
        path = self._jobs / f"{key}.json"
        if not path.exists():
            return None
        try:
            stored = read_document(path)
            record, its_fingerprint = stored["record"], stored["fingerprint"]
        except (ValueError, KeyError):
            print(f"warning: {path} is damaged, so its job runs again", file=sys.stderr)
            return None
        if its_fingerprint != fingerprint:
            raise self._taken(f"{title} has changed since")
        return record

    def store(self, key: str, fingerprint: str, title: str, record: dict[str, Any]) -> None:
        self._jobs.mkdir(exist_ok=True)
        stored = {"format": FORMAT, "job": title, "fingerprint": fingerprint, "record": record}
        write_atomically({self._jobs / f"{key}.json": json.dumps(stored, allow_nan=False)})

    def _check_owner(self) -> bool:
        """Whether this experiment has claimed the folder. Raises if something else has."""
        found = [path.name for pattern in _OUTPUTS for path in self.path.glob(pattern)]
        if not (self.path / _EXPERIMENT_FILE).exists():
            if found:
                raise self._taken(f"it has {found[0]} but no {_EXPERIMENT_FILE}")
            return False
        stored = read_document(self.path / _EXPERIMENT_FILE)
        if differing := [key for key, value in self._experiment.items() if stored.get(key) != value]:
            raise self._taken(f"it differs in {', '.join(differing)}")
        return True

    def _taken(self, how: str) -> ValueError:
        return ValueError(f"{self.path} holds another experiment ({how}). Choose another --out")
