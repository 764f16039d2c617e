"""`Store`, the folder that holds one experiment's results, finished jobs and trained agents.

| in the folder | holds |
|---|---|
| `experiment.json` | what the folder belongs to |
| `results.json` | the last results. Those that it replaced are in `earlier/` |
| `jobs/` | the results of finished jobs, by their keys |
| `unfinished/` | the same for users' code, until the run ends: no key covers all that such code loads |
| `agents/` | trained learners |
"""

import contextlib
import errno
import hashlib
import itertools
import json
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import filelock

from relay_bench._jobs.job import Job, JobResult
from relay_bench._jobs.record import Record
from relay_bench._specs.base import Files
from relay_bench._specs.ours import SavedSpec
from relay_bench._support.documents import FORMAT, RESULTS_FILE, Json, file_name, plain, read_document
from relay_bench._support.progress import say
from relay_gym.internal import PARTIAL_SUFFIX, write_atomically

COMPARISONS = ("compare", "suite")
_EXPERIMENT_FORMAT = 2
_EXPERIMENT_FILE = "experiment.json"
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)
_OUTPUTS = (
    *(RESULTS_FILE, "results.csv", "results.tex", "report.html", "jobs", "unfinished", "leaderboard.*"),
    *("tradeoff.p??", "fig??.p??", "fig??.csv"),
)
# The bounds that this program has found, by `Job.bound_key`. Each can take half a minute to find.
_bounds: dict[str, Record] = {}


def default_folder(label: str, *settings: object) -> Path:
    """Name a folder in `results/` that only the same settings find again."""
    digest = hashlib.sha256(json.dumps(settings, default=str).encode()).hexdigest()
    return Path("results", f"{file_name(label)}-{digest[:8]}")


class Store:
    """Reads and writes one folder. Without a `path` it is a temporary one, which lasts as long as this."""

    def __init__(self, path: Path | None = None) -> None:
        self.is_temporary = path is None
        self.path = Path(tempfile.mkdtemp(prefix="relay-bench-")) if path is None else path
        if self.is_temporary:
            weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    @contextlib.contextmanager
    def claimed(self, experiment: Json) -> Iterator[None]:
        """Lock the folder for `experiment`, which is refused if the folder holds another one."""
        if self.is_temporary:
            yield
            return
        experiment = plain({"format": _EXPERIMENT_FORMAT, **experiment})
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"--out {self.path} is a file, not a folder")
        self._check_owner(experiment)  # before the lock file, so that a refused folder is left as it was
        self.path.mkdir(parents=True, exist_ok=True)
        with self._locked() as is_alone:
            stored = self._check_owner(experiment)
            if stored.get("format") == 1 and stored["kind"] in COMPARISONS:
                self._write({"earlier/experiment-format-1.json": (self.path / _EXPERIMENT_FILE).read_bytes()})
            if stored != experiment:
                self._write({_EXPERIMENT_FILE: json.dumps(experiment, indent=1).encode()})
            for folder in ("", "jobs/", "unfinished/", "agents/*/") if is_alone else ():
                for leftover in self.path.glob(f"{folder}.*{PARTIAL_SUFFIX}"):
                    leftover.unlink()
            yield

    def result_of(self, job: Job) -> JobResult | None:
        """Return the stored result of a job with this key, if there is one."""
        record = self._record_in(f"jobs/{job.key}.json")
        if record is None and job.is_reference:
            record = self._record_in(f"jobs/{job.bound_key}.json")
            if record is None and job.bound_key in _bounds:
                record = _bounds[job.bound_key]
                self.keep(JobResult(job, record, is_reusable=True))
        if record is None:
            record = self._record_in(f"unfinished/{job.key}.json")
            if record is None:
                return None
            say(
                f"Reusing {job.title} from the interrupted run. If what that agent imports or loads has "
                "changed since, run this again with --fresh."
            )
        return JobResult(job, record)

    def trained_agent(self, job: Job) -> Files | None:
        """Return the files of the job's learner, if it has been trained."""
        folder = self.path / job.agent_folder
        if not folder.exists():
            return None
        try:
            return SavedSpec.read(job.title, folder).files
        except ValueError as error:
            warnings.warn(f"{error}, so it is trained again", stacklevel=1)
            return None

    def keep(self, result: JobResult) -> None:
        """Store a job's record, and the agent that it trained."""
        job = result.job
        files = {f"{job.agent_folder}/{name}": contents for name, contents in (result.trained or {}).items()}
        if not result.error:
            key, reference = job.key, result.record.reference
            if result.is_reusable and job.solve and reference and reference["kind"] == "bound":
                key = job.bound_key
                _bounds[key] = result.record
            stored = {"format": FORMAT, "job": job.title, "record": result.record.to_json()}
            name = f"{'jobs' if result.is_reusable else 'unfinished'}/{key}.json"
            files[name] = json.dumps(stored, allow_nan=False).encode()
        self._write(files)

    def write_results(self, document: Json) -> None:
        """Write results.json. Results that it replaces move to `earlier/`."""
        current, contents = self.path / RESULTS_FILE, json.dumps(document, indent=1, allow_nan=False).encode()
        if current.exists() and current.read_bytes() != contents:
            names = (f"earlier/results-{number}.json" for number in itertools.count(1))
            unused = next(name for name in names if not (self.path / name).exists())
            self._write({unused: current.read_bytes()})
        self._write({RESULTS_FILE: contents})

    def end_run(self) -> None:
        """Forget the results that were kept only so that an interrupted run could resume."""
        if (self.path / "unfinished").exists():
            shutil.rmtree(self.path / "unfinished")

    def copy_jobs_from(self, other: "Store") -> None:
        """Take over the finished jobs and trained agents of another store."""
        for path in itertools.chain(other.path.glob("jobs/*.json"), other.path.glob("agents/*/*")):
            if path.is_file():
                self._write({path.relative_to(other.path).as_posix(): path.read_bytes()})

    def _record_in(self, name: str) -> Record | None:
        path = self.path / name
        if not path.exists():
            return None
        try:
            return Record.from_json(read_document(path)["record"])
        except (ValueError, KeyError, TypeError, AttributeError):
            warnings.warn(f"{path} is damaged, so its job runs again", stacklevel=1)
            return None

    def _write(self, files: Mapping[str, bytes]) -> None:
        for name in files:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        write_atomically({self.path / name: contents for name, contents in files.items()})

    @contextlib.contextmanager
    def _locked(self) -> Iterator[bool]:
        """Keep a second command out, and yield whether the file system could do that."""
        # The soft fallback is a marker file, which would outlive a killed command.
        lock = filelock.FileLock(self.path / ".lock", blocking=False, fallback_to_soft=False)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise ValueError(f"{self.path} is in use by another relay-bench command") from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            message = f"the file system of {self.path} has no locks, so run one command in it at a time"
            warnings.warn(message, stacklevel=1)
        try:
            yield lock.is_locked
        finally:
            lock.release()

    def _check_owner(self, experiment: Json) -> Json:
        """Return the experiment that has claimed the folder, if any. Raise unless this one can extend it."""
        stored = {}
        if (self.path / _EXPERIMENT_FILE).exists():
            stored = read_document(self.path / _EXPERIMENT_FILE, _EXPERIMENT_FORMAT)
            differing = [key for key in experiment if not _extends(key, stored.get(key), experiment[key])]
            conflict = differing and f"it differs in {', '.join(differing)}"
        else:
            found = [each.name for pattern in _OUTPUTS for each in self.path.glob(pattern)]
            conflict = found and f"it has {found[0]} but no {_EXPERIMENT_FILE}"
        if conflict:
            raise ValueError(f"{self.path} holds another experiment ({conflict}). Choose another --out")
        return stored


def _extends(key: str, old: Any, new: Any) -> bool:
    """Whether a new value in experiment.json may take the place of the old one."""
    if key == "scenarios":  # some may come and go, but none changes under its name
        before = {scenario["name"]: scenario for scenario in old or ()}
        return {before[each["name"]] == each for each in new if each["name"] in before} == {True}
    return key == "format" or old == new or (key, old, new) == ("kind", "compare", "suite")
