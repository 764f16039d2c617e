"""`relay-bench scenarios`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from relay_bench._commands import options
from relay_bench._commands.network_flags import NETWORK


@options.takes(settings=NETWORK)
def scenarios(
    scenario: Annotated[
        str | None,
        Argument(
            help="A built-in name or a file to show or export.", autocompletion=options.complete_scenario
        ),
    ] = None,
    export: Annotated[
        Path | None, Option(help="Write it as .toml, .json, .yaml, .csv, .tsv or .xlsx.")
    ] = None,
    force: options.Force = False,
    *,
    settings: dict[str, Any],
) -> None:
    """List the built-in scenarios, show one, or write one to a file to start from."""
    from relay_bench._experiments.settings import network_of
    from relay_bench._reports.networks import overview_table, parameter_table
    from relay_bench._reports.terminal import show
    from relay_gym import load_scenario, save_scenario, scenario_names

    if scenario is None and export is None and not settings:
        show(overview_table([load_scenario(name) for name in scenario_names("all")]))
    elif export is None:
        show(parameter_table(network_of(scenario, settings)))
    else:
        options.check_replaceable(export, force)
        save_scenario(network_of(scenario, settings), export)
        print(f"Wrote {export}")
