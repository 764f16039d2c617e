"""`compare` and `suite`, from the call to its rows.

1. Each agent becomes an `AgentSpec`, which says how to build it (`_specs`).
2. Each network and spec becomes a `Job` (`_jobs`).
3. The jobs that the `Store` lacks are run, in other processes (`_store`, `_running`).
4. Their records are summed up into rows (`_analysis`), which the `Result` shows and saves.
"""

import itertools
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from relay_bench._analysis.comparison import summarise
from relay_bench._analysis.leaderboard import leaderboard
from relay_bench._experiments.throughput import weigh_for_throughput
from relay_bench._jobs.duration import warn_if_long
from relay_bench._jobs.job import Job, JobResult
from relay_bench._jobs.plan import plan, regret_jobs
from relay_bench._result import Result
from relay_bench._running.runner import Runner
from relay_bench._specs.parsing import Agents, parse_agents, with_baseline
from relay_bench._store import Store, default_folder
from relay_bench._support.documents import Json, merged_versions, new_document
from relay_bench._support.kinds import DEFAULT_SUITE, default_agents
from relay_bench._support.progress import say
from relay_bench._support.settings import KEYWORDS, Settings, network_of
from relay_gym.internal import Network, ScenarioLike, interpretations_of


def compare(
    scenario: ScenarioLike | None = None,
    agents: Agents = None,
    *,
    seeds: int = 3,
    seed: int = 0,
    runs: int = 1000,
    slots: int | None = None,
    steps: int | None = None,
    set: Mapping[str, Any] | None = None,
    deterministic: bool = True,
    optimum: bool = True,
    min_throughput: float | str | None = None,
    out: str | os.PathLike[str] | bool | None = None,
    fresh: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    tensorboard: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **network: Any,
) -> Result:
    """Train and evaluate agents on one scenario, all on the same channels, and rank them.

    An agent that fails gets a warning and a note under the table. The other rows are kept.

    Args:
        scenario: Anything that `load_scenario` takes. By default fig2a.
        agents: A list of agents, or a dict from rows' names to agents. An agent is an item of `--agents`,
            anything that `evaluate` takes, or a class or function that makes one from its first parameter,
            `scenario`. A list in an agent's place is one method's training seeds. By default the
            baselines and learners for that kind of network.
        seeds: Training seeds for each of our learners.
        seed: Seed of the evaluation channels, and the first training seed.
        runs: Evaluation runs.
        slots: Slots in a run. By default the scenario's horizon.
        steps: Training steps. By default the recipe's.
        set: Hyperparameters, as in `{"gamma": 0.95}` or `{"ppo.gamma": 0.95}`.
        deterministic: If false, agents that can do so sample their actions.
        optimum: If false, gaps are to the lower bound, which is quick to find.
        min_throughput: Packets a slot, or a share of the network's capacity such as `"90%"`. Compares at
            the smallest throughput weight at which the best computed policy delivers that much.
        out: A folder for the report, the finished jobs and the trained agents, from which a later call
            carries on. `True` picks one in `results/`, as the command does. By default none is written.
        fresh: If true, nothing in that folder is reused: every agent is trained and evaluated again.
        workers: Local processes. By default one a core.
        scheduler: Address of a Dask scheduler to run the jobs on.
        tensorboard: A folder for TensorBoard logs of the training.
        progress: Whether to show progress.
        **network: Keywords of `load_scenario`, such as `buffer_size` or `source`.
    """
    arguments = locals()
    settings, network = Settings.split(**{name: arguments[name] for name in KEYWORDS}, **network)
    return _run("compare", [scenario], network, agents, settings)


def suite(
    scenarios: Iterable[ScenarioLike] | None = None,
    agents: Agents = None,
    *,
    seeds: int = 5,
    runs: int = 200,
    **keywords: Any,
) -> Result:
    """Compare agents on several scenarios, and sum that up in one leaderboard.

    Args:
        scenarios: By default the eight `fig*` networks and `congested-2`, `-3`, `-4` and `-8`.
        agents: As for `compare`. An agent of ours sits out the scenarios that it cannot play.
        seeds: Training seeds for each of our learners.
        runs: Evaluation runs on each scenario.
        **keywords: The other keywords of `compare`. A network's settings apply to every scenario.
    """
    settings, network = Settings.split(seeds=seeds, runs=runs, **keywords)
    if scenarios is None:
        scenarios = DEFAULT_SUITE
    is_one = isinstance(scenarios, str | os.PathLike | Mapping | Network) or hasattr(scenarios, "columns")
    listed: list[Any] = [scenarios] if is_one else list(scenarios)
    if not listed:
        raise ValueError("--scenarios is empty")
    return _run("suite", listed, network, agents, settings)


def _run(kind: str, scenarios: list[Any], overrides: Json, agents: Agents, settings: Settings) -> Result:
    """Do what `compare` and `suite` share: plan the jobs, run those that are missing, and sum them up."""
    if settings.min_throughput is not None and "throughput_weight" in overrides:
        raise ValueError("--min-throughput finds the throughput weight, so give only one of the two")
    networks = [network_of(scenario, overrides) for scenario in scenarios]
    specs = parse_agents(default_agents(networks) if agents is None else agents)
    jobs = plan(networks, specs, settings)
    # What results.json says of a network apart from its jobs, by the network's name.
    remarks: dict[str, Json] = {each.name: {"interpretations": interpretations_of(each)} for each in networks}
    if settings.min_throughput is not None:
        warn_if_long(jobs, settings.processes)
        for place, network in enumerate(networks):
            networks[place], found = weigh_for_throughput(network, settings)
            remarks[network.name]["min_throughput"] = found
            specs = with_baseline(specs, found["agent"])
        jobs = plan(networks, specs, settings)

    experiment = {"kind": kind, "scenarios": [each.to_dict() for each in networks], "seed": settings.seed}
    store = _store_for(experiment, jobs, settings)
    with store.claimed(experiment):
        try:
            results = _run_jobs(jobs, store, settings)
            rows = list(dict.fromkeys(spec.row for spec in specs))
            result = Result(_document(kind, rows, results, settings, remarks), store)
            if result.folder:
                result._write(store)
        except (KeyboardInterrupt, OSError):
            if settings.out and (store.path / "jobs").is_dir():
                say(f"Stopped. Finished jobs are kept in {store.path}; the same command resumes.")
            raise
    for failure in result.failures:
        warnings.warn(f"{failure['job']} failed: {failure['error']}", stacklevel=3)
    return result


def _store_for(experiment: Json, jobs: list[Job], settings: Settings) -> Store:
    """Open the folder that `out` asks for. `True` asks for one that is named after the jobs."""
    if settings.out is not True:
        return Store(Path(settings.out).expanduser() if settings.out else None)
    scenarios = experiment["scenarios"]
    label = f"compare-{scenarios[0]['name']}" if experiment["kind"] == "compare" else "suite"
    return Store(default_folder(label, scenarios, [(job.title, job.key) for job in jobs]))


def _run_jobs(jobs: list[Job], store: Store, settings: Settings) -> list[list[JobResult]]:
    """Return the results of the jobs, in one list for each network."""
    with Runner(store, settings) as runner:
        by_name = itertools.groupby(runner.run(jobs), lambda result: result.job.network.name)
        by_network = {name: list(results) for name, results in by_name}
        # Only its own job can tell whether an agent learns while playing, and so needs a regret.
        for result in runner.run([job for results in by_network.values() for job in regret_jobs(results)]):
            by_network[result.job.network.name].append(result)
    return list(by_network.values())


def _document(
    kind: str,
    rows: list[str],
    by_network: list[list[JobResult]],
    settings: Settings,
    remarks: dict[str, Json],
) -> Json:
    """Return the contents of results.json."""
    comparisons = [summarise(results) for results in by_network]
    stored = [{**each, **remarks[each["scenario"]["name"]]} for each in comparisons]
    body = stored[0]
    if kind == "suite":
        body = {"leaderboard": leaderboard(rows, by_network, comparisons), "comparisons": stored}
    results = list(itertools.chain(*by_network))
    described = {
        "agents": rows,
        "training_seeds": sorted(
            {each.job.learner.training_seed or 0 for each in results if each.job.learner}
        ),
        **{key: getattr(settings, key) for key in ("seed", "runs", "slots", "deterministic")},
    }
    versions = merged_versions(each.record.versions for each in results)
    return new_document(kind, described, body, versions)
