"""`relay-bench scenarios`, which lists, shows and exports networks."""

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
    """List the built-in scenarios, show one and how its file was read, or write one to start from."""
    from relay_bench._reports.networks import overview_table, parameter_table
    from relay_bench._reports.terminal import show
    from relay_bench._support.settings import network_of
    from relay_gym import load_scenario, save_scenario, scenario_names
    from relay_gym.internal import interpretation_rows, interpretations_of

    if scenario is None and export is None and not settings:
        show(overview_table([load_scenario(name) for name in scenario_names("all")]))
        return
    if export is not None:
        options.check_replaceable(export, force)
    network = network_of(scenario, settings)
    _, *rows = interpretation_rows(interpretations_of(network))
    if rows:  # the remedies have just been printed, in the warnings
        lines = [f"  {subjects}: {reading}" for subjects, reading, _ in rows]
        print("How the file was read", *lines, "", sep="\n")
    if export is None:
        show(parameter_table(network))
    else:
        save_scenario(network, export)
        print(f"Wrote {export}")
