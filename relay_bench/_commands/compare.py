"""`relay-bench compare`."""

from relay_bench._commands import options


def compare(
    scenario: options.Scenario = None,
    agents: options.Agents = None,
    out: options.Out = None,
    seeds: options.Seeds = 3,
    seed: options.Seed = 0,
    runs: options.Runs = 1000,
    slots: options.Slots = None,
    steps: options.Steps = None,
    assignments: options.Set = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    tensorboard: options.TensorBoard = None,
    first_hop: options.FirstHop = None,
    second_hop: options.SecondHop = None,
    holding_cost: options.HoldingCost = None,
    buffer_size: options.BufferSize = None,
    throughput_weight: options.ThroughputWeight = None,
    horizon: options.Horizon = None,
) -> None:
    """Train and evaluate agents on one scenario. Run it again to resume."""
    given = dict(locals())
    from relay_bench._commands.experiments import run_experiment

    run_experiment("compare", [options.network_from(given)], given)
