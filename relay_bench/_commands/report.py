"""`relay-bench report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def report(folder: Annotated[Path, Argument(help="A folder that holds results.json.")]) -> None:
    """Print stored results, and draw their page, tables and figures again."""
    from relay_bench._reports.publishing import republish

    republish(folder.parent if folder.is_file() else folder)
