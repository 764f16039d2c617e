"""The reader of tables, for tables that are not networks. It is as free to change."""

from relay_gym.files.formats import name_of, read_grid
from relay_gym.files.headings import heading_of
from relay_gym.files.options import Options
from relay_gym.files.steps.header import NoHeaderError
from relay_gym.files.steps.pipeline import table_of
from relay_gym.files.steps.table import Table
from relay_gym.files.steps.times import seconds
from relay_gym.files.steps.values import numbers

__all__ = [
    "NoHeaderError",
    "Options",
    "Table",
    "heading_of",
    "name_of",
    "numbers",
    "read_grid",
    "seconds",
    "table_of",
]
