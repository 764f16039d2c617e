"""Finished jobs and trained agents, kept so that no work is done twice."""

import json
import warnings
from typing import Any

from relay_bench._players.builtin import Baseline, Saved
from relay_bench._players.player import Files
from relay_bench._running.jobs import Job, Reply
from relay_bench._running.progress import say
from relay_bench._storage.documents import FORMAT, read_document
from relay_bench._storage.folder import FIRST_EXPERIMENT_FILE
from relay_bench._storage.shelf import Shelf

_UNFINISHED = "unfinished"


class JobStore:
    """A result that its job's key does not fix serves only to resume, and goes when the run ends."""

    def __init__(self, shelf: Shelf) -> None:
        self._shelf = shelf

    def record(self, job: Job) -> dict[str, Any] | None:
        if record := self._read(f"jobs/{job.key}.json", borrow=True):
            if job.learner:
                self._shelf.find(job.agent_folder)  # a borrowed result brings its agent
            return record
        if record := self._read(f"{_UNFINISHED}/{job.key}.json", borrow=False):
            say(
                f"Reusing {job.title} from the interrupted run. If what that agent imports or loads has "
                "changed since, run this again once it has finished."
            )
            return record
        return self._from_first_format(job)

    def trained(self, job: Job) -> Files | None:
        if (folder := self._shelf.find(job.agent_folder)) is None:
            return None
        try:
            return Saved.read(job.row, folder).files
        except ValueError as error:
            warnings.warn(f"{error}, so it is trained again", stacklevel=1)
            return None

    def keep(self, job: Job, reply: Reply) -> None:
        files = {f"{job.agent_folder}/{name}": contents for name, contents in (reply.trained or {}).items()}
        if reply.record and (job.player is None or job.player.can_travel):
            stored = {"format": FORMAT, "job": job.title, "record": reply.record}
            name = f"{'jobs' if reply.is_fingerprinted else _UNFINISHED}/{job.key}.json"
            files[name] = json.dumps(stored, allow_nan=False).encode()
        self._shelf.write(files)

    def end_run(self) -> None:
        self._shelf.remove(_UNFINISHED)

    def _read(self, name: str, borrow: bool) -> dict[str, Any] | None:
        if (path := self._shelf.find(name, borrow)) is None:
            return None
        try:
            return read_document(path)["record"]
        except (ValueError, KeyError):
            warnings.warn(f"{path} is damaged, so its job runs again", stacklevel=1)
            return None

    def _from_first_format(self, job: Job) -> dict[str, Any] | None:
        """Jobs were once numbered by their place in the experiment.

        Only the classical baselines still give those numbers: training and the solver have changed.
        """
        if (path := self._shelf.find(FIRST_EXPERIMENT_FILE, borrow=False)) is None or job.player is None:
            return None
        old, network = read_document(path), job.network.to_dict()
        if network not in old["scenarios"] or job.player.source not in old["agents"]:
            return None
        if job.learner and not self._shelf.find(job.agent_folder):
            warnings.warn(f"release 0.1 trained {job.row} differently, so it is trained again", stacklevel=1)
        evaluation = (old["runs"], old["slots"] or job.network.horizon, old["seed"], False)
        is_classical = isinstance(job.player, Baseline) and job.player.source != "optimal"
        if not is_classical or evaluation != (job.runs, job.slots, job.seed, job.traced):
            return None
        place = f"{old['scenarios'].index(network)}-{old['agents'].index(job.player.source)}"
        return self._read(f"jobs/{place}.json", borrow=False)
