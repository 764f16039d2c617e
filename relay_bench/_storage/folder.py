"""A folder that belongs to one experiment, and to one running command at a time."""

import contextlib
import hashlib
import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from relay_bench._storage.documents import RESULTS_FILE, file_name, plain, read_document
from relay_bench._storage.lock import locked
from relay_gym.internal import PARTIAL_SUFFIX, write_atomically

_EXPERIMENT_FORMAT = 2
_EXPERIMENT_FILE = "experiment.json"
FIRST_EXPERIMENT_FILE = "earlier/experiment-format-1.json"
COMPARISONS = ("compare", "suite")
_OUTPUTS = (
    *(RESULTS_FILE, "results.csv", "results.tex", "report.html", "jobs", "unfinished", "leaderboard.*"),
    *("tradeoff.p??", "fig??.p??", "fig??.csv"),
)


def default_folder(label: str, *settings: Any) -> Path:
    """Only the same command finds it again."""
    digest = hashlib.sha256(json.dumps(settings, default=str).encode()).hexdigest()
    return Path("results", f"{file_name(label)}-{digest[:8]}")


@contextlib.contextmanager
def claimed(path: Path, experiment: dict[str, Any]) -> Iterator[None]:
    """A context in which `path` is locked, and known to hold `experiment` or nothing of ours."""
    experiment = plain({"format": _EXPERIMENT_FORMAT, **experiment})
    if path.exists() and not path.is_dir():
        raise ValueError(f"--out {path} is a file, not a folder")
    _owner(path, experiment)  # before the lock file, so that a refused folder is left exactly as it was
    path.mkdir(parents=True, exist_ok=True)
    with locked(path) as is_alone:
        stored = _owner(path, experiment)
        if stored.get("format") == 1 and stored["kind"] in COMPARISONS:
            _set_aside(path / _EXPERIMENT_FILE, path / FIRST_EXPERIMENT_FILE)
        if stored != experiment:
            write_atomically({path / _EXPERIMENT_FILE: json.dumps(experiment, indent=1)})
        for folder in ("", "jobs/", "unfinished/", "agents/*/") if is_alone else ():
            for leftover in path.glob(f"{folder}.*{PARTIAL_SUFFIX}"):
                leftover.unlink()
        yield


def write_results(path: Path, document: dict[str, Any]) -> None:
    """Results that these replace move to `earlier`."""
    current, text = path / RESULTS_FILE, json.dumps(document, indent=1, allow_nan=False)
    if current.exists() and current.read_bytes() != text.encode():
        places = (path / "earlier" / f"results-{number}.json" for number in itertools.count(1))
        _set_aside(current, next(place for place in places if not place.exists()))
    write_atomically({current: text})


def _set_aside(path: Path, place: Path) -> None:
    place.parent.mkdir(exist_ok=True)
    write_atomically({place: path.read_bytes()})


def _owner(path: Path, experiment: dict[str, Any]) -> dict[str, Any]:
    """What has claimed the folder, if anything. Raises unless `experiment` can carry on from it."""
    found = [each.name for pattern in _OUTPUTS for each in path.glob(pattern)]
    if not (path / _EXPERIMENT_FILE).exists():
        how = found and f"it has {found[0]} but no {_EXPERIMENT_FILE}"
        stored = {}
    else:
        stored = read_document(path / _EXPERIMENT_FILE, _EXPERIMENT_FORMAT)
        differing = [key for key in experiment if not _carries_on(key, stored.get(key), experiment[key])]
        how = differing and f"it differs in {', '.join(differing)}"
    if how:
        raise ValueError(f"{path} holds another experiment ({how}). Choose another --out")
    return stored


def _carries_on(key: str, old: Any, new: Any) -> bool:
    if key == "scenarios":  # some may come and go, but none changes under its name
        before = {scenario["name"]: scenario for scenario in old or ()}
        return {before[each["name"]] == each for each in new if each["name"] in before} == {True}
    return key == "format" or old == new or (key, old, new) == ("kind", "compare", "suite")
