"""`Record`: what a job measured, in memory and as it is stored."""

import dataclasses
from typing import cast

from relay_bench._support.documents import Discount, Json, Reference, plain

Grid = list[list[float]]  # one number for each pair of queue lengths
Samples = dict[str, list[float]]  # each metric's value in each run. A source's own are followed by its number


@dataclasses.dataclass
class Trace:
    """Each run's objective, summed up to some slots. `half` is the place of the run's middle among them."""

    slots: list[int]
    half: int
    totals: list[list[float]]


@dataclasses.dataclass
class Exact:
    """An agent's exact long run, with the largest terms of its gap and their map, where those are known."""

    objective: float
    gap: float
    error: float
    mean_queues: list[float]
    mistakes: list[Json] | None = None
    loss_map: Grid | None = None


@dataclasses.dataclass
class Record:
    """The measurements of one job. What does not apply to the job keeps its default."""

    # From the runs.
    samples: Samples = dataclasses.field(default_factory=dict)
    late_cost: list[float] = dataclasses.field(default_factory=list)  # of each run's second half
    window_edges: list[int] = dataclasses.field(default_factory=list)
    window_cost: list[float] = dataclasses.field(default_factory=list)
    traffic_share: list[float] = dataclasses.field(default_factory=list)
    delay_counts: list[list[int]] = dataclasses.field(default_factory=list)  # delays, and packets with each
    trace: Trace | None = None  # for regret
    halves: list[Samples] = dataclasses.field(default_factory=list)  # of a recording
    # From the agent.
    made_for: str | None = None  # the name of another network
    decision_map: Grid | None = None
    learning_curve: list[tuple[int, float]] = dataclasses.field(default_factory=list)
    # From the model.
    exact: Exact | None = None
    no_exact_gap: str | None = None
    can_get_stuck: bool = False  # whether that is the reason
    discount: Discount | None = None
    exact_checkpoint_gaps: list[float | None] = dataclasses.field(default_factory=list)
    reference: Reference | None = None
    no_reference: str | None = None
    # From the process.
    warnings: list[str] = dataclasses.field(default_factory=list)
    seconds: float = 0.0
    versions: dict[str, str] = dataclasses.field(default_factory=dict)

    def to_json(self) -> Json:
        """Return the stored form, which lacks the defaults and has a reference's keys beside the others."""
        defaults = vars(Record())
        stored = {key: value for key, value in dataclasses.asdict(self).items() if value != defaults[key]}
        reference = stored.pop("reference", {})
        return plain({**reference, **stored})

    @classmethod
    def from_json(cls, stored: Json) -> "Record":
        names = vars(cls()).keys()
        record = cls(**{key: stored[key] for key in stored.keys() & names})
        if "kind" in stored:
            record.reference = cast(Reference, {key: stored[key] for key in stored if key not in names})
        if "trace" in stored:
            record.trace = Trace(**stored["trace"])
        if "exact" in stored:
            record.exact = Exact(**stored["exact"])
        return record
