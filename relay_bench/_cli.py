"""The command line's entry point."""

import io
import sys
import warnings
from typing import Annotated

import typer

from relay_bench._commands import compare, fit, index, report, reproduce, scenarios, tradeoff, train
from relay_bench._support.installation import check_packages, drop_unusable_backend

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "token_normalize_func": str.lower},
)
for command in (
    compare.compare,
    compare.suite,
    train.train,
    reproduce.reproduce,
    tradeoff.tradeoff,
    scenarios.scenarios,
    fit.fit,
    index.index,
    report.report,
):
    app.command()(command)


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        import relay_gym

        print(f"relay-bench {relay_gym.__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Compare relay selection policies with each other and with the optimum."""


def main() -> None:
    """Run the command. Each warning is printed once, and bad input ends in one line and exit status 2."""
    shown: set[str] = set()

    def show_once(message: Warning | str, *_where: object, **_more: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    warnings.showwarning = show_once
    drop_unusable_backend()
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
