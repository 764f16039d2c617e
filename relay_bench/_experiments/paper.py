"""The paper's sweeps, and a test of its claim at each of their points."""

import json
from pathlib import Path

import numpy as np

import baselines
from relay_bench._support.documents import Json, interval
from relay_bench._support.progress import ProgressDisplay
from relay_gym import Estimate, Evaluation, Scenario, evaluate, load_scenario
from relay_gym.internal import METRICS

FIGURES: dict[str, Json] = json.loads(Path(__file__).with_name("paper_figures.json").read_bytes())
POLICIES = ("whittle", "random", "load", "mmrs", "mlrs")
CLAIMS = {"cost": 1, "delay": 1, "throughput": -1}  # the sign that makes lower better
_RUNNING_AVERAGE_AFTER = 20_000
_WINDOWS = 300


def scenario_at(figure: Json, value: float | None) -> Scenario:
    """Return the network at one point of a figure's sweep."""
    base = load_scenario(figure["scenario"])
    if value is None:
        return base
    if figure["vary"] != "relays":
        return load_scenario(base.to_dict() | {figure["vary"]: value})
    added = np.arange(1, int(value) - base.num_relays + 1)
    links = {
        field: [*getattr(base, field), *np.round(getattr(base, field)[-1] + step * added, 10)]
        for field, step in figure["assumed_step_per_added_relay"].items()
    }
    return load_scenario(base.to_dict() | links)


def measure(names: list[str], runs: int, seed: int) -> list[Json]:
    """Evaluate the paper's five policies at every point of the named figures."""
    measured = []
    with ProgressDisplay(len(names)) as display:
        for name in names:
            figure = FIGURES[name]
            points: list[Json] = []
            values = figure.get("values", [None])
            for value in values:
                display.update(f"figure {name}", len(points) / len(values))
                points.append(_point(scenario_at(figure, value), value, runs, seed))
            metrics = [metric for metric in CLAIMS if metric in figure["plots"]]
            measured.append({"figure": name, **figure, "metrics": metrics, "points": points})
            display.finish(f"figure {name}")
    return measured


def judge(samples: dict[str, np.ndarray]) -> Json:
    """Judge whether Whittle's samples are the lowest, by paired 95% intervals against each other policy."""
    lead = {
        name: Estimate.from_samples(s - samples["whittle"])
        for name, s in samples.items()
        if name != "whittle"
    }
    better = {name: each for name, each in lead.items() if each.high < 0}
    verdict = "ties"
    if better:
        verdict = "fails"
    elif all(each.low > 0 for each in lead.values()):
        verdict = "holds"
    rival = min(better or lead, key=lambda name: lead[name].mean)
    return {"verdict": verdict, "rival": rival, "whittle_lead": interval(lead[rival])}


def _point(scenario: Scenario, value: float | None, runs: int, seed: int) -> Json:
    results = {
        name: evaluate(baselines.make(name, scenario, seed), scenario, runs, seed=seed, windows=_WINDOWS)
        for name in POLICIES
    }
    rows = []
    for name, result in results.items():
        row = {"agent": name, **{metric: interval(getattr(result, metric)) for metric in METRICS}}
        rows.append({**row, "running_cost": _running_cost(result)} if value is None else row)
    claims = {
        metric: judge({name: sign * getattr(result, metric).samples for name, result in results.items()})
        for metric, sign in CLAIMS.items()
    }
    return {"value": value, "scenario": scenario.to_dict(), "results": rows, "claims": claims}


def _running_cost(result: Evaluation) -> list[dict[str, float]]:
    """Return the mean cost from the first slot up to each late one, which the paper plots."""
    ends = result.window_edges[1:]
    averages = np.cumsum(result.window_cost * np.diff(result.window_edges), axis=1) / ends
    return [
        {"slot": int(end), **interval(Estimate.from_samples(column))}
        for end, column in zip(ends, averages.T, strict=True)
        if end > _RUNNING_AVERAGE_AFTER
    ]
