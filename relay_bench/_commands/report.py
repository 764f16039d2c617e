"""`relay-bench report`, and how the commands that measure something end."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import relay_bench


def report(
    folder: Annotated[Path, Argument(help="A folder that holds results.json.")],
    latex: Annotated[bool, Option("--latex", help="Only print the table, for LaTeX's booktabs.")] = False,
) -> None:
    """Print stored results, and draw their page, tables and figures again."""
    result = relay_bench.load(folder)
    if latex:
        print(result.to_latex(), end="")
        return
    assert result.folder
    result._write_report(result.folder)
    announce(result)


def announce(result: "relay_bench.Result") -> None:
    """Print a result's table, and where its report is."""
    from relay_bench._reports.terminal import show

    assert result.folder
    show(result._table)
    print(f"\nReport: {result.folder / 'report.html'}")


def publish(
    out: Path | None, label: str, experiment: dict[str, Any], measure: Callable[[], dict[str, Any]]
) -> None:
    """Claim a folder for `experiment`, and fill it from the document that `measure` returns."""
    from relay_bench._store import Store, default_folder

    store = Store(out or default_folder(label, experiment))
    with store.claimed(experiment):
        store.write_results(measure())
        report(store.path)
