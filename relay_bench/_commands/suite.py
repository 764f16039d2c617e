"""`relay-bench suite`."""

from typing import Annotated, Any

from typer import Option

from relay_bench._commands import options


def suite(
    scenarios: Annotated[
        str | None,
        Option(help="Names or files, with commas between.", show_default="the twelve without phases"),
    ] = None,
    agents: options.Agents = None,
    out: options.Out = None,
    seeds: options.Seeds = 5,
    seed: options.Seed = 0,
    runs: options.Runs = 200,
    slots: options.Slots = None,
    steps: options.Steps = None,
    assignments: options.Set = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    tensorboard: options.TensorBoard = None,
) -> None:
    """Run scenarios x agents x seeds into one leaderboard. Run it again to resume."""
    given = dict(locals())
    from relay_bench._commands.experiments import run_experiment
    from relay_gym import Scenario, load_scenario, scenario_names

    networks: list[Any]
    if scenarios is None:
        networks = [each for each in map(load_scenario, scenario_names()) if isinstance(each, Scenario)]
    else:
        networks = [load_scenario(name) for name in options.split_list("--scenarios", scenarios)]
    run_experiment("suite", networks, given)
