"""The JSON documents that results are stored in. docs/commands.md says what each key holds.

Their parts are typed as dicts, since the results of every release are read as they were stored. A key that is
not required either does not apply to every comparison, or is newer than the first release.
"""

import functools
import json
import math
import platform
import re
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any, Literal, Required, TypedDict

import relay_gym
from relay_gym import Estimate
from relay_gym.internal import check_format, read_text

Json = dict[str, Any]  # a JSON object
Interval = dict[str, Any]  # `mean`, `low` and `high`, each None in a stored document if it is undefined
FORMAT = 1
RESULTS_FILE = "results.json"
EXACT_TO = 1e-4  # of the objective: the accuracy that exact gaps are sure to have
_MOST_BYTES = 1_000_000_000
_PACKAGES = ("gymnasium", "numpy", "scipy", "numba", "stable-baselines3", "torch")
Metric = Literal["cost", "delay", "throughput", "blocked", "objective", "collisions", "fairness"]


class Reference(TypedDict, total=False):
    """The optimum, or a bound on it."""

    kind: Required[Literal["optimum", "bound"]]
    value: Required[float]
    why: str
    high: float | None
    error: float
    lower_bound: float
    decision_map: list[list[float]]
    flags: list[str]


class Discount(TypedDict):
    """A model's `gamma`, and the exact gap of a perfect learner with it, in the objective's units."""

    gamma: float
    gap: float | None  # it is unknown if that learner can get stuck


class Row(TypedDict, total=False):
    """One agent's figures."""

    agent: Required[str]
    source: str
    cost: Required[Interval]
    delay: Required[Interval]
    throughput: Required[Interval]
    blocked: Required[Interval]
    objective: Required[Interval]
    delay_percentile_99: float | None
    collisions: Interval
    fairness: Interval
    sources: list[Json]
    halves: list[dict[str, Interval]]
    traffic_share: Required[list[float]]
    cost_over_time: Json
    decision_map: list[list[float]]
    recipe: str
    hyperparameters: Json
    seeds: list[Json]
    flags: Required[list[str]]
    warnings: list[str]
    difference_from_whittle: Interval
    difference_from_best: Interval
    regret: Json
    gap: Json
    exact_gap: Json
    no_exact_gap: str
    long_run_queues: list[float]
    mistakes: list[Json]
    loss_map: list[list[float]]
    discounts: list[Discount]


class Comparison(TypedDict, total=False):
    """All agents on one network."""

    scenario: Required[Json]
    slots: Required[int]
    reference: Required[Reference | None]
    no_reference: str
    best: str | None
    results: Required[list[Row]]
    failures: Required[list[Json]]
    interpretations: list[Any]  # as `relay_gym` gives them
    min_throughput: Json


@functools.cache
def installed_versions() -> dict[str, str]:
    versions = {"relay-gym": relay_gym.__version__, "python": platform.python_version()}
    for package in _PACKAGES:
        found = next(iter(metadata.distributions(name=package)), None)
        if found:
            versions[package] = found.version
    return versions


def merged_versions(each: Iterable[dict[str, str]]) -> dict[str, str]:
    """Merge the versions that several jobs ran with. Workers may differ, so a package can have several."""
    seen: dict[str, set[str]] = {}
    for versions in each:
        for package, version in versions.items():
            seen.setdefault(package, set()).add(version)
    return {package: ", ".join(sorted(found)) for package, found in seen.items()}


def new_document(kind: str, settings: Json, body: Json, versions: dict[str, str] | None = None) -> Json:
    """Return the contents of a results.json."""
    versions = versions or installed_versions()
    return plain({"format": FORMAT, "kind": kind, "settings": settings, **body, "versions": versions})


def interval(estimate: Estimate) -> Interval:
    return {"mean": estimate.mean, "low": estimate.low, "high": estimate.high}


def plain(value: Any) -> Any:
    """Return `value` as it reads back from strict JSON, where an undefined number is null."""
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def read_document(path: Path, newest: int = FORMAT) -> Json:
    """Read a document that we wrote, in a format up to `newest`."""
    try:
        document = json.loads(read_text(path, _MOST_BYTES))
        if not isinstance(document, dict) or "format" not in document:
            raise ValueError("relay-bench did not write this file")
        check_format(document["format"], newest)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return document


def file_name(text: str) -> str:
    """Make a user's text safe to be part of a file's name."""
    return re.sub(r"[^\w.-]+", "-", text)[:100]
