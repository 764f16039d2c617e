"""What `compare` and `suite` share: plan the jobs, run those that are missing, publish the results."""

import sys
from typing import Any

import typer

from relay_bench._commands import options
from relay_bench._comparison import summarise
from relay_bench._entrants import default_names, resolve
from relay_bench._experiment import Experiment
from relay_bench._folder import ResultFolder
from relay_bench._leaderboard import leaderboard
from relay_bench._reports.publishing import publish
from relay_bench._results import merged_versions, new_document
from relay_bench._running.runner import run_missing
from relay_gym.internal import Network, available_cores, require, whole_number


def run_experiment(kind: str, networks: list[Network], given: dict[str, Any]) -> None:
    names = (
        default_names(networks)
        if given["agents"] is None
        else options.split_list("--agents", given["agents"])
    )
    experiment = Experiment(
        networks=tuple(networks),
        entrants=tuple(resolve(name, networks) for name in names),
        overrides=options.overrides_from(given["assignments"], given["steps"]),
        **{key: given[key] for key in ("seeds", "seed", "runs", "slots", "tensorboard")},
    )
    workers = (
        available_cores() if given["workers"] is None else whole_number("--workers", given["workers"], 1)
    )
    jobs = experiment.jobs()
    if given["scheduler"] is not None:
        require("cluster")
    else:
        if any(entrant.kind in ("learner", "saved") for entrant in experiment.entrants):
            require("train")
        if given["tensorboard"] is not None:
            require("tensorboard")

    label = f"compare-{networks[0].name}" if kind == "compare" else kind
    sources = [entrant.fingerprint for entrant in experiment.entrants]
    with ResultFolder(given["out"], {"kind": kind, **experiment.describe()}, label, sources) as folder:
        outcomes = run_missing(jobs, folder, workers, given["scheduler"])
        by_network = [[each for each in outcomes if each.job.network is network] for network in networks]
        comparisons = [summarise(each) for each in by_network]
        body = comparisons[0]
        if kind == "suite":
            body = {"leaderboard": leaderboard(by_network), "comparisons": comparisons}
        versions = merged_versions(each.record["versions"] for each in outcomes if each.record)
        publish(new_document(kind, experiment.settings(), body, versions), folder.path)

    failures = [each for each in outcomes if each.error]
    for failure in failures:
        print(f"error: {failure.job.title} failed: {failure.error}", file=sys.stderr)
    if failures:
        print("The other results are kept. The same command tries the failed jobs again.", file=sys.stderr)
        raise typer.Exit(1)
