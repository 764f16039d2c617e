"""The types of one network's part of results.json. docs/commands.md says what each key holds.

They are dicts, since the results of every release are read as they were stored. A key that is not required
either does not apply to every comparison, or is newer than the first release.
"""

from typing import Any, Literal, Required, TypedDict

from relay_bench._support.documents import Interval, Json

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
