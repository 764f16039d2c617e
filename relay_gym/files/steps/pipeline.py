"""The steps from a grid of cells to a table, in their order."""

from collections.abc import Callable, Collection

from relay_gym.files.cells.grid import Grid, known_columns
from relay_gym.files.steps.columns import choose_columns
from relay_gym.files.steps.header import from_header_on, with_row_names
from relay_gym.files.steps.ignored import report_ignored
from relay_gym.files.steps.names import with_names
from relay_gym.files.steps.notes import without_notes
from relay_gym.files.steps.orientation import upright, with_lists_spread
from relay_gym.files.steps.summaries import without_summaries
from relay_gym.files.steps.table import Table

_LAYOUT = (upright, from_header_on, without_notes, with_row_names, without_summaries, with_lists_spread)


def table_of(grid: Grid, wanted: Callable[[set[str]], Collection[str]], given: Collection[str] = ()) -> Table:
    """
    Args:
        wanted: From the columns that the header names to those that this kind of table uses.
        given: Settings that come from elsewhere, so that the table need not have them.
    """
    for step in _LAYOUT:
        grid = step(grid)
    columns = wanted(known_columns(grid.cells[0]))
    table = choose_columns(grid, columns)
    if "relay" in columns:
        table = with_names(table)
    report_ignored(table, [column for column in columns if column not in table and column not in given])
    return table
