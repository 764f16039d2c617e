"""The unit of work: one agent, trained if it learns, and evaluated on one network."""

import contextlib
import dataclasses
import random
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import agents
import baselines
import relay_gym
from relay_bench._entrants import Entrant, users_agent
from relay_bench._folder import file_name
from relay_bench._results import installed_versions
from relay_gym import OverloadWarning, Scenario, evaluate
from relay_gym.internal import METRICS, BatchPredictor, Network

_MAP_UP_TO = 20
_MAP_REPEATS = 32  # to show how ties are broken
_TRAINING_SHARE = 0.85
_ONE_AT_A_TIME = threading.Lock()  # a Dask worker may have threads, and jobs use global generators
Progress = Callable[[float], None]


@dataclasses.dataclass(frozen=True)
class Job:
    key: str
    network: Network
    entrant: Entrant | None  # None finds the optimum or the bound
    runs: int
    slots: int
    seed: int
    training_seed: int | None = None
    hyperparameters: dict[str, Any] = dataclasses.field(default_factory=dict)
    tensorboard: Path | None = None
    version: str = relay_gym.__version__

    @property
    def title(self) -> str:
        seed = "" if self.training_seed is None else f" seed {self.training_seed}"
        return f"{self.entrant.name if self.entrant else 'the optimum'}{seed} on {self.network.name}"

    @property
    def fingerprint(self) -> str:
        return self.entrant.fingerprint if self.entrant else ""


@dataclasses.dataclass(frozen=True)
class Outcome:
    job: Job
    record: dict[str, Any]  # empty if the job failed
    error: str = ""


def run_job(job: Job, progress: Progress = lambda _: None) -> tuple[dict[str, Any], str]:
    """A record of plain data, or else what went wrong."""
    if job.version != relay_gym.__version__:
        return {}, f"the worker has relay-gym {relay_gym.__version__}, and the command has {job.version}"
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore", OverloadWarning)  # the command has said so already
        started = time.perf_counter()
        try:
            record = _reference(job) if job.entrant is None else _contest(job, job.entrant, progress)
        except (Exception, SystemExit) as error:  # users' agents can raise anything
            return {}, _described(error, job)
        return {**record, "seconds": time.perf_counter() - started, "versions": installed_versions()}, ""


def _described(error: BaseException, job: Job) -> str:
    source = job.entrant.source if job.entrant else None
    frames = [
        f
        for f in traceback.extract_tb(error.__traceback__)
        if source and Path(f.filename).name == source.name
    ]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{where}"


def _reference(job: Job) -> dict[str, Any]:
    bound = baselines.lower_bound(job.network)
    try:
        solution = baselines.solve(job.network)
    except baselines.TooLargeError:
        return {"kind": "bound", "value": bound, "lower_bound": bound}
    known = {"kind": "optimum", "value": solution.objective, "error": solution.error, "lower_bound": bound}
    return {**known, **_measure(solution.agent, job)}


def _contest(job: Job, entrant: Entrant, progress: Progress) -> dict[str, Any]:
    if entrant.kind == "baseline":
        return _measure(baselines.make(entrant.name, job.network, job.seed), job)
    if job.training_seed is not None:
        learned = agents.train(
            entrant.name,
            job.network,
            job.training_seed,
            tensorboard_log=job.tensorboard and job.tensorboard / file_name(job.title),
            progress=lambda fraction: progress(_TRAINING_SHARE * fraction),
            **job.hyperparameters,
        )
        return {**_measure(learned, job), "learning_curve": learned.learning_curve}
    _seed_global_generators(job.seed)
    with users_agent(entrant, job.network, job.seed) as agent:
        _seed_global_generators(job.seed)  # again, since the factory may have loaded torch
        return _measure(agent, job)


def _seed_global_generators(seed: int) -> None:
    """So that an agent that uses them gives the same numbers in whichever worker it runs."""
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed % 2**32)


def _measure(agent: Any, job: Job) -> dict[str, Any]:
    result = evaluate(agent, job.network, job.runs, job.slots, job.seed, workers=1)
    lengths, half = np.diff(result.window_edges), (len(result.window_edges) - 1) // 2
    record = {
        "samples": {metric: getattr(result, metric).samples.tolist() for metric in METRICS},
        "late_cost": np.average(result.window_cost[:, half:], axis=1, weights=lengths[half:]).tolist(),
        "window_edges": result.window_edges.tolist(),
        "window_cost": result.window_cost.mean(axis=0).tolist(),
        "traffic_share": result.traffic_share.tolist(),
    }
    if isinstance(job.network, Scenario) and job.network.num_relays == 2:
        # An agent that cannot answer for queues it never reached still has a valid evaluation.
        with contextlib.suppress(Exception):
            record["decision_map"] = _decision_map(agent, job.network)
    return record


def _decision_map(agent: Any, scenario: Scenario) -> list[list[float]]:
    """For each pair of queues, how often the agent picks the second relay."""
    shape = [min(size, _MAP_UP_TO) + 1 for size in scenario.buffer_size]
    queues = np.indices(shape).reshape(2, -1).T.astype(np.float32)
    choices = [BatchPredictor(agent, len(queues))(queues.copy()) for _ in range(_MAP_REPEATS)]
    return np.mean(choices, axis=0).reshape(shape).tolist()
