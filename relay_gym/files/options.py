"""What the user can tell the reader besides the file. Whatever is stated here replaces a guess."""

import datetime
import inspect
import itertools
import re
import shlex
import unicodedata
from collections.abc import Iterable, Mapping

import numpy as np

from relay_gym.files.headings import OPTIONAL, SECONDS, Heading, heading_of, holds_numbers, stated_heading
from relay_gym.files.interpretations import Record
from relay_gym.networks.scheduled.schedule import check_phase_count
from relay_gym.support.checks import check_known, is_list, real_number, shown
from relay_gym.support.limits import MAX_SLOTS

Label = str | int | float  # a name, which a file may write as a number
Labels = Label | Iterable[Label]
Duration = float | str | datetime.timedelta | np.timedelta64

AS_LOST = "gaps='lost' (--gaps lost)"
AS_UNSENT = "gaps='unsent' (--gaps unsent)"
RESHAPING = "'Other shapes' in docs/your-network.md shows the tables that are read, and how to make one"
_DURATION = re.compile(r"(\d*\.?\d+(?:e[+-]?\d+)?) *(\S*)")


class Options:
    """The options of `load_scenario` for reading one file, checked, and the record of that reading."""

    def __init__(
        self,
        source: Labels | None = None,
        destination: Label | None = None,
        slot_length: Duration | None = None,
        bin_width: Duration | None = None,
        columns: Mapping[str, Labels] | None = None,
        success: Labels | None = None,
        gaps: str | None = None,
        keep_rows: Labels | None = None,
    ) -> None:
        self.source, self.destination = source, destination
        self.slot_length = _seconds("slot_length", slot_length)  # 0 if it is not given, like the next
        self.bin_width = _seconds("bin_width", bin_width)
        self.columns = _stated_headings(columns)  # by the heading as the user typed it
        self.positions = [each.named for each in self.columns.values() if each.named.isdecimal()]
        self.success, self.keep_rows = _texts(success), _texts(keep_rows)
        check_known("meaning of gaps", [] if gaps is None else [gaps], ("lost", "unsent", "forwarded"))
        self.forwarded = gaps == "forwarded"
        self.gaps = "lost" if self.forwarded else gaps
        self.record = Record()
        self._loosely_spelt = {_loose(typed): heading for typed, heading in self.columns.items()}
        if self.bin_width and not self.slot_length:
            raise ValueError("bin_width needs slot_length (--slot-length), such as 10ms")
        if 0 < self.bin_width < self.slot_length:
            raise ValueError(f"bin_width ({self.bin_width:g} s) is shorter than a slot")

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """Raise if any of these options was given, since it would have no effect."""
        for name in names:
            value = getattr(self, name)
            is_given = value is not None if name in ("source", "destination") else value  # a node may be 0
            if is_given:
                raise ValueError(f"{name} does not apply: {reason}")

    def heading_of(self, cell: object) -> Heading:
        """What a cell means as a heading: what `columns` says, or else the guess from its words."""
        if not self.columns:
            return heading_of(cell)
        return self.columns.get(str(cell)) or self._loosely_spelt.get(_loose(str(cell))) or heading_of(cell)

    def follow(self, old: str, new: str) -> None:
        """Let any role that is stated for the heading `old` hold for `new` too."""
        heading = self.heading_of(old)
        if new != old and heading.stated:
            self.columns[new] = stated_heading(heading.stated, heading.named, new)

    def roles_in(self, cells: Iterable[object]) -> set[str]:
        """The roles that these cells would name if they were a header. A lone everyday word names none."""
        headings = [self.heading_of(cell) for cell in itertools.islice(cells, 1000)]
        roles = {each.role for each in headings if each.role and (each.stated or each.role not in OPTIONAL)}
        # A log with one file per link may have a single column that is known.
        enough = ("sequence", "success", *(("time", "start_slot") if self.slot_length or self.gaps else ()))
        is_telling = len(roles) > 1 or any(holds_numbers(role) or role in enough for role in roles)
        return roles if is_telling else set()

    def slots(self, seconds: np.ndarray) -> np.ndarray:
        """Round times to the nearest slot."""
        most = seconds.max() / self.slot_length
        if most > MAX_SLOTS:
            raise ValueError(
                f"{seconds.max():,.0f} s in slots of {self.slot_length:g} s is {most:,.0f} slots; "
                f"the limit is {MAX_SLOTS:,}. Give a longer slot_length"
            )
        return np.rint(seconds / self.slot_length).astype(np.int64)

    def bins(self, seconds: np.ndarray, relays: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the bin of each time, and the edges of the bins."""
        places = np.floor(seconds / self.bin_width + 1e-9)
        try:
            check_phase_count(int(places.max()) + 1, relays)
        except ValueError as error:
            raise ValueError(f"{error}. Give a larger bin_width (--bin-width)") from None
        return places.astype(np.int64), self.bin_width * np.arange(places.max() + 2)


READER_OPTIONS = tuple(inspect.signature(Options).parameters)


def column_option(role: str, typed: str = "HEADING") -> str:
    """How to state a column's role, in Python and in a command, for the remedy in a message."""
    return f"columns={{{role!r}: {typed!r}}} (--column {shlex.quote(f'{role}={typed}')})"


def keep_option(label: str) -> str:
    """How to keep a row, in Python and in a command, for the remedy in a message."""
    return f"keep_rows={label!r} (--keep-row {shlex.quote(label)})"


def seconds_in(name: str, text: str) -> float:
    """Parse a length of time such as "10ms". A bare number is in seconds."""
    match = _DURATION.fullmatch(text.strip().lower().replace("\u00b5", "\u03bc"))
    if not match or (match[2] or "s") not in SECONDS:
        raise ValueError(f"{name} must be seconds, or a time such as 10ms, 15min or 1h, got {shown(text)}")
    return float(match[1]) * SECONDS[match[2] or "s"]


def _seconds(name: str, value: Duration | None) -> float:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    elif isinstance(value, np.timedelta64):
        value = float(value / np.timedelta64(1, "s"))
    elif isinstance(value, str):
        value = seconds_in(name, value)
    return 0.0 if value is None else real_number(name, value, 1e-9, 1e9)


def _texts(value: object) -> tuple[str, ...]:
    if value is None:
        return ()
    several = value if is_list(value) or isinstance(value, set) else [value]
    return tuple(str(entry).strip() for entry in several)


def _loose(typed: str) -> str:
    """A heading without the case, spaces and brackets that one may not retype exactly."""
    return re.sub(r"[\s_()\[\]]+", "", unicodedata.normalize("NFKC", typed[:1000])).casefold()


def _stated_headings(columns: Mapping[str, Labels] | None) -> dict[str, Heading]:
    """Check `columns`. Each key is read as a heading, so it may add a unit, as in "first_hop_loss"."""
    if not isinstance(columns, Mapping | None):
        raise ValueError(
            f"columns must map roles to headings, like {{'relay': 'Mast'}}, got {shown(columns)}"
        )
    stated: dict[str, Heading] = {}
    for key, headings in (columns or {}).items():
        for named in (re.sub(r"^column (?=\d+$)", "", text) for text in _texts(headings)):
            # A bare number would be mistaken for a cell of data while the header is being sought.
            typed = f"column {named}" if named.isdecimal() else named
            heading = stated_heading(key, named, typed)
            if typed in stated:
                raise ValueError(f"columns gives {typed!r} two roles, {stated[typed].stated} and {key}")
            if heading.role and heading.role in (other.role for other in stated.values()):
                raise ValueError(f"columns gives {heading.role} twice: a role has one column")
            stated[typed] = heading
    return stated
