"""What `compare` and `suite` share: plan the jobs, run those that are missing, sum them up."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from relay_bench._analysis.comparison import summarise
from relay_bench._analysis.leaderboard import leaderboard
from relay_bench._experiments.plan import plan, yardstick_jobs
from relay_bench._experiments.settings import Settings
from relay_bench._experiments.throughput import weigh_for_throughput
from relay_bench._kinds import default_agents
from relay_bench._players.entrants import resolve, with_baselines
from relay_bench._result import Result
from relay_bench._running.duration import warn_if_long
from relay_bench._running.jobs import Job, Outcome
from relay_bench._running.progress import say
from relay_bench._running.runner import Runner
from relay_bench._running.store import JobStore
from relay_bench._storage.documents import merged_versions, new_document
from relay_bench._storage.folder import claimed, default_folder, write_results
from relay_bench._storage.shelf import Shelf
from relay_gym.internal import Network


def run_comparison(kind: str, networks: list[Network], agents: Any, settings: Settings) -> Result:
    entrants = resolve(default_agents(networks) if agents is None else agents)
    jobs, weighings = plan(networks, entrants, settings), {}
    if settings.min_throughput is not None:
        warn_if_long(jobs, settings.processes)
        weighed = [weigh_for_throughput(network, settings) for network in networks]
        networks, weighings = [each for each, _ in weighed], {each.name: found for each, found in weighed}
        entrants = with_baselines(entrants, [found["agent"] for found in weighings.values()])
        jobs = plan(networks, entrants, settings)
    described = {
        "agents": [entrant.name for entrant in entrants],
        "training_seeds": sorted({job.learner.seed for job in jobs if job.learner}),
        **{key: getattr(settings, key) for key in ("seed", "runs", "slots", "deterministic")},
    }
    with _shelf_for(kind, networks, jobs, settings) as shelf:
        store = JobStore(shelf)
        with Runner(store, settings.processes, settings.scheduler, settings.progress) as runner:
            by_network = _by_network(runner.run(jobs), networks)
            yardsticks = runner.run([job for each in by_network for job in yardstick_jobs(each)])
        by_network = _by_network([*itertools.chain(*by_network), *yardsticks], networks)
        document = _document(kind, described, by_network, weighings)
        result = Result(document, shelf, bool(settings.out))
        if result.folder:
            # The numbers go first, so that nothing that happens while drawing can lose them.
            write_results(result.folder, document)
            store.end_run()
            result._write_report(result.folder)
    return result


def _by_network(outcomes: list[Outcome], networks: list[Network]) -> list[list[Outcome]]:
    return [[each for each in outcomes if each.job.network is network] for network in networks]


def _document(
    kind: str, settings: dict[str, Any], by_network: list[list[Outcome]], weighings: dict[str, Any]
) -> dict[str, Any]:
    comparisons = [summarise(each) for each in by_network]
    for comparison in comparisons if weighings else ():
        comparison["min_throughput"] = weighings[comparison["scenario"]["name"]]
    body = comparisons[0]
    if kind == "suite":
        board = leaderboard(settings["agents"], by_network, comparisons)
        body = {"leaderboard": board, "comparisons": comparisons}
    records = [each.record for each in itertools.chain(*by_network) if each.record]
    return new_document(kind, settings, body, merged_versions(record["versions"] for record in records))


@contextlib.contextmanager
def _shelf_for(kind: str, networks: list[Network], jobs: list[Job], settings: Settings) -> Iterator[Shelf]:
    if not settings.out:
        yield Shelf.temporary()
        return
    scenarios = [network.to_dict() for network in networks]
    if settings.out is True:
        label = f"compare-{networks[0].name}" if kind == "compare" else kind
        path = default_folder(label, scenarios, [(job.row, job.key) for job in jobs])
        shelf = Shelf(path, neighbours=sorted(each.parent for each in path.parent.glob("*/jobs")))
    else:
        shelf = Shelf(Path(settings.out).expanduser())
    with claimed(shelf.path, {"kind": kind, "scenarios": scenarios, "seed": settings.seed}):
        try:
            yield shelf
        except (KeyboardInterrupt, OSError):
            if (shelf.path / "jobs").is_dir():
                say(f"Stopped. Finished jobs are kept in {shelf.path}; the same command resumes.")
            raise
