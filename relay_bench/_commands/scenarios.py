"""`relay-bench scenarios`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from relay_bench._commands import options


def scenarios(
    scenario: Annotated[str | None, Argument(help="A built-in name or a file to show or export.")] = None,
    export: Annotated[
        Path | None, Option(help="Write it as .toml, .json, .yaml, .csv, .tsv or .xlsx.")
    ] = None,
    force: options.Force = False,
    first_hop: options.FirstHop = None,
    second_hop: options.SecondHop = None,
    holding_cost: options.HoldingCost = None,
    buffer_size: options.BufferSize = None,
    throughput_weight: options.ThroughputWeight = None,
    horizon: options.Horizon = None,
) -> None:
    """List the built-in scenarios, show one, or write one to a file to start from."""
    given = dict(locals())
    from relay_bench._reports.networks import overview_table, parameter_table
    from relay_bench._reports.terminal import show
    from relay_gym import load_scenario, save_scenario, scenario_names

    if all(value is None for key, value in given.items() if key != "force"):
        show(overview_table([load_scenario(name) for name in scenario_names()]))
    elif export is None:
        show(parameter_table(options.network_from(given)))
    else:
        options.check_replaceable(export, force)
        save_scenario(options.network_from(given), export)
        print(f"Wrote {export}")
