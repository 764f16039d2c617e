"""Size limits, checked before memory is taken. docs/scenarios.md lists them for users."""

import math

MAX_RELAYS = 100_000
MAX_BUFFER = 10_000_000  # below 2**24, so that a float32 observation is exact
MAX_COST = 1e15  # far from overflow when summed over relays and slots, and in float32
MAX_SLOTS = 1_000_000_000  # sums of slot numbers then fit in int64
MAX_SOURCES = 1000
MAX_PAIRS = 1_000_000  # sources x relays
MAX_PHASES = 10_000
MAX_RUNS = 100_000
MAX_ENVS = 1_000_000
MAX_CELLS = 30_000_000
MAX_FILE_BYTES = 10_000_000
MAX_YAML_BYTES = 2_000_000  # its parser is slow


def check_cells(what: str, **sizes: int) -> None:
    """Refuse an array whose named dimensions multiply past `MAX_CELLS`."""
    cells = math.prod(sizes.values())
    if cells > MAX_CELLS:
        shape = " x ".join(f"{size:,} {name.replace('_', ' ')}" for name, size in sizes.items())
        raise ValueError(f"{what} would need {shape} = {cells:,} entries; the limit is {MAX_CELLS:,}")
