"""Evaluates a job's agent, and keeps what the tables and plots need in a record."""

import contextlib
import numbers

import numpy as np

import baselines
from baselines.internal import TrapError
from relay_bench._jobs.job import Job
from relay_bench._jobs.record import Exact, Grid, Record, Samples, Trace
from relay_bench._specs.ours import BaselineSpec
from relay_bench._support.documents import EXACT_TO, Discount, Json
from relay_bench._support.kinds import defaults_for
from relay_bench._support.progress import OnProgress
from relay_gym import Evaluation, evaluate
from relay_gym.internal import METRICS, Agent, BatchPredictor, Network, learns_while_playing

_MAP_UP_TO = 20
_MAP_REPEATS = 32  # to show how ties are broken
_MISTAKES_KEPT = 10
_NOT_DYNAMICS = ("name", "relay_names", "source_names", "horizon", "replay_check")


def evaluation_record(agent: Agent, job: Job, progress: OnProgress) -> Record:
    """Evaluate `agent` as the job says, and return the record of that."""
    network = job.network
    result = _evaluate(agent, network, job.runs, job, progress)
    lengths, half = np.diff(result.window_edges), (len(result.window_edges) - 1) // 2
    record = Record(
        samples=_samples(result),
        late_cost=np.average(result.window_cost[:, half:], axis=1, weights=lengths[half:]).tolist(),
        window_edges=result.window_edges.tolist(),
        window_cost=result.window_cost.mean(axis=0).tolist(),
        traffic_share=result.traffic_share.tolist(),
        delay_counts=[np.asarray(column).tolist() for column in result._delays],
    )
    learns = learns_while_playing(agent)
    if learns or job.for_regret:
        record.trace = _trace(result)
    own = None if isinstance(job.agent, BaselineSpec) else getattr(agent, "scenario", None)
    if isinstance(own, Network) and _dynamics(own) != _dynamics(network):
        record.made_for = own.name
    # The reference's job maps the optimal agent.
    if _is_mapped(network) and not learns and job.agent != BaselineSpec("optimal"):
        # An agent that cannot answer for queues it never reached still has a valid evaluation.
        with contextlib.suppress(Exception):
            record.decision_map = _decision_map(agent, job)
    return record


def add_exact_gap(record: Record, agent: Agent, job: Job) -> None:
    """Record the agent's exact gap and where it loses that, or the reason why it has none."""
    try:
        found = baselines.exact_gap(agent, job.network, deterministic=job.deterministic)
    except ValueError as reason:
        record.no_exact_gap, record.can_get_stuck = str(reason), isinstance(reason, TrapError)
        return
    record.exact = exact = Exact(found.objective, found.gap, found.error, found._mean_queues.tolist())
    if found.gap > max(EXACT_TO * abs(found.objective), 10 * found.error):
        # The losses need more states than the gap did. If those are too many, the gap still stands.
        with contextlib.suppress(baselines.TooLargeError):
            exact.mistakes = _mistakes(found)
            if _is_mapped(job.network):
                exact.loss_map = _loss_map(found, job.network)
    elif _is_mapped(job.network):
        exact.loss_map = np.zeros(_map_shape(job.network)).tolist()


def discount_of(agent: Agent, network: Network) -> Discount | None:
    """Return a model's `gamma` with the gap of a perfect learner that has it, if both are known."""
    gamma = getattr(agent, "gamma", None)
    if not isinstance(gamma, numbers.Real) or not 0 <= float(gamma) < 1:
        return None
    try:
        values = baselines.action_values(network, gamma=float(gamma))
        return Discount(gamma=float(gamma), gap=baselines.exact_gap(values, network).gap)
    except TrapError:
        return Discount(gamma=float(gamma), gap=None)
    except ValueError:
        return None


def samples_on_half(agent: Agent, half: Network, job: Job) -> Samples:
    """Evaluate `agent` on one half of a recording, with half of the job's runs, and return its samples."""
    return _samples(_evaluate(agent, half, max(job.runs // 2, min(job.runs, 2)), job, None))


def _evaluate(agent: Agent, network: Network, runs: int, job: Job, progress: OnProgress | None) -> Evaluation:
    slots, seed, greedy = job.slots, job.seed, job.deterministic
    return evaluate(agent, network, runs, slots, seed, workers=1, deterministic=greedy, progress=progress)


def _samples(result: Evaluation) -> Samples:
    """Return each metric's value in each run."""
    estimates = {metric: getattr(result, metric) for metric in METRICS}
    if result.fairness and result.collisions:
        estimates.update(collisions=result.collisions, fairness=result.fairness)
    for number, pair in enumerate(zip(result.source_throughput, result.source_delay, strict=True)):
        estimates[f"throughput {number}"], estimates[f"delay {number}"] = pair
    return {metric: estimate.samples.tolist() for metric, estimate in estimates.items()}


def _trace(result: Evaluation) -> Trace:
    """Return each run's objective, summed up to every other edge of the windows. Regret needs these."""
    edges = result.window_edges
    totals, windows = np.cumsum(result.window_objective * np.diff(edges), axis=1), len(edges) - 1
    kept = sorted({*range(0, windows, 2), windows // 2, windows})
    return Trace(
        edges[kept].tolist(), kept.index(windows // 2), np.pad(totals, ((0, 0), (1, 0)))[:, kept].tolist()
    )


def _dynamics(network: Network) -> Json:
    """Return a network's settings without its labels and the length of its runs."""
    settings = {key: value for key, value in network.to_dict().items() if key not in _NOT_DYNAMICS}
    for last in settings.get("phases", ())[-1:]:
        del last["slots"]
    return settings


def _mistakes(found: baselines.ExactGap) -> list[Json]:
    """Return the largest terms of an exact gap."""
    return [
        {
            "observation": found.observations[term].tolist(),
            "action": found.actions[term].tolist(),
            "best_action": found.best_actions[term].tolist(),
            "frequency": float(found.frequencies[term]),
            "share": float(found.losses[term] / found.gap),
        }
        for term in np.flatnonzero(found.losses[:_MISTAKES_KEPT] > found.error)
    ]


def _is_mapped(network: Network) -> bool:
    """Whether choices on this network fit a map of two queues."""
    return defaults_for(network).has_decision_map and network.num_relays == 2


def _map_shape(network: Network) -> list[int]:
    return [min(size, _MAP_UP_TO) + 1 for size in network.buffer_size]


def _loss_map(found: baselines.ExactGap, network: Network) -> Grid:
    """Return, for each pair of queues on the decision map, the part of the gap that is lost there."""
    cells = [np.arange(side + 1) - 0.5 for side in _map_shape(network)]
    return np.histogramdd(found.observations, cells, weights=found.losses)[0].tolist()


def _decision_map(agent: Agent, job: Job) -> Grid:
    """Return, for each pair of queues, how often the agent picks the second relay."""
    shape = _map_shape(job.network)
    queues = np.indices(shape).reshape(2, -1).T.astype(np.float32)
    choices = [
        BatchPredictor(agent, job.network, len(queues), job.deterministic)(queues.copy())
        for _ in range(_MAP_REPEATS)
    ]
    return np.mean(choices, axis=0).reshape(shape).tolist()
