"""`compare` and `suite`."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from relay_bench._experiments.comparison import run_comparison
from relay_bench._experiments.settings import Settings, network_of
from relay_bench._kinds import DEFAULT_SUITE
from relay_bench._result import Result
from relay_gym.internal import Network, ScenarioLike


def compare(
    scenario: ScenarioLike | None = None,
    agents: Any = None,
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
        workers: Local processes. By default one a core.
        scheduler: Address of a Dask scheduler to run the jobs on.
        tensorboard: A folder for TensorBoard logs of the training.
        progress: Whether to show progress.
        **network: Keywords of `load_scenario`, such as `buffer_size` or `source`.
    """
    settings, network = Settings.split(
        seeds=seeds,
        seed=seed,
        runs=runs,
        slots=slots,
        steps=steps,
        set=set,
        deterministic=deterministic,
        optimum=optimum,
        min_throughput=min_throughput,
        out=out,
        workers=workers,
        scheduler=scheduler,
        tensorboard=tensorboard,
        progress=progress,
        **network,
    )
    return _run("compare", [scenario], network, agents, settings)


def suite(
    scenarios: Iterable[ScenarioLike] | None = None,
    agents: Any = None,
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
    is_one = isinstance(scenarios, str | os.PathLike | Mapping | Network) or hasattr(scenarios, "columns")
    listed: list[Any] = [scenarios] if is_one else list(DEFAULT_SUITE if scenarios is None else scenarios)
    if not listed:
        raise ValueError("--scenarios is empty")
    return _run("suite", listed, network, agents, settings)


def _run(kind: str, scenarios: list[Any], network: dict[str, Any], agents: Any, settings: Settings) -> Result:
    if settings.min_throughput is not None and "throughput_weight" in network:
        raise ValueError("--min-throughput finds the throughput weight, so give only one of the two")
    result = run_comparison(kind, [network_of(each, network) for each in scenarios], agents, settings)
    for failure in result.failures:
        warnings.warn(f"{failure['job']} failed: {failure['error']}", stacklevel=3)
    return result
