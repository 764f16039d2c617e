"""The command line's entry point. Commands import what they need when they run, so `--help` is quick."""

import io
import sys
import warnings
from typing import Any

import typer

from relay_bench._commands import compare, index, report, reproduce, scenarios, suite, tradeoff, train
from relay_bench._name_clash import check_packages

app = typer.Typer(
    help="Compare relay selection policies with each other and with the optimum.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    compare.compare,
    suite.suite,
    train.train,
    reproduce.reproduce,
    tradeoff.tradeoff,
    scenarios.scenarios,
    index.index,
    report.report,
):
    app.command()(command)


def main() -> None:
    shown: set[str] = set()

    def show_once(message: Warning | str, *_where: Any, **_more: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    warnings.showwarning = show_once
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a pipe on Windows cannot take every relay name
    try:
        check_packages()
        app(prog_name="relay-bench")
    except (ValueError, OSError, ImportError) as error:
        cause = (
            error.strerror if isinstance(error, OSError) and error.strerror and not error.filename else error
        )
        print(f"error: {cause}", file=sys.stderr)
        sys.exit(2)
