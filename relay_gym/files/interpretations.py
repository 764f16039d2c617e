"""The record of how a file was read: which column became what, and every conversion and skipped row."""

import contextlib
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import TypedDict

from relay_gym.networks.network import Network

_SUBJECTS_KEPT = 20
_SUBJECTS_IN_A_WARNING = 4
_LONGEST_SUBJECT = 120
_OF_A_ROLE = re.compile(r"is read as \w+")


class Interpretation(TypedDict):
    """One decision of the reader, as plain data. A subject and the reading make a sentence."""

    subjects: list[str]  # the first few things that it applies to, such as "the column 'Up'"
    count: int  # how many it applies to in all
    reading: str  # such as "is read as first_hop"
    remedy: str  # how to ask for another reading. Only doubtful ones have it, and those are warned of


class Record:
    """Collects the interpretations of one file. Those with the same reading become one, which is counted."""

    def __init__(self) -> None:
        self._by_reading: dict[str, Interpretation] = {}

    @property
    def interpretations(self) -> list[Interpretation]:
        """The roles of the columns, and then the rest in the order in which it was decided."""
        return sorted(self._by_reading.values(), key=lambda entry: not _OF_A_ROLE.fullmatch(entry["reading"]))

    def note(self, subject: str, reading: str, count: int = 1) -> None:
        """Record a decision that the file leaves in no doubt. `subject` may be the first of `count`."""
        self.warn(subject, reading, "", count)

    def warn(self, subject: str, reading: str, remedy: str, count: int = 1) -> None:
        """Record a doubtful decision, which `issuing_warnings` will warn of."""
        new = Interpretation(subjects=[], count=0, reading=reading, remedy="")
        entry = self._by_reading.setdefault(reading, new)
        entry["remedy"] = entry["remedy"] or remedy
        subject = "".join(letter if letter.isprintable() else " " for letter in subject[:_LONGEST_SUBJECT])
        if subject not in entry["subjects"]:
            entry["count"] += count
            if len(entry["subjects"]) < _SUBJECTS_KEPT:
                entry["subjects"].append(subject)

    @contextlib.contextmanager
    def issuing_warnings(self, file: object = None) -> Iterator[None]:
        """Warn once of each doubtful interpretation when the block ends, or add two of them to its error."""
        try:
            yield
        except ValueError as error:
            for doubt in self._doubts()[:2]:
                error.args = (f"{error}\nBefore that, {doubt}",)
            raise
        for doubt in self._doubts():
            # Python shows each text once, so without its name a second file would pass in silence.
            warnings.warn(f"{file}: {doubt}" if file else doubt, stacklevel=5)

    def _doubts(self) -> list[str]:
        doubts = []
        for entry in self.interpretations:
            if entry["remedy"]:
                first, *others = _listed(entry, _SUBJECTS_IN_A_WARNING)
                likewise = f" (likewise {'; '.join(others)})" if others else ""
                doubts.append(f"{first} {entry['reading']}{likewise}. {entry['remedy']}")
        return doubts


def _listed(entry: Interpretation, most: int) -> list[str]:
    subjects = entry["subjects"][:most]
    rest = entry["count"] - len(subjects)
    return [*subjects, f"{rest:,} more"] if rest > 0 else subjects


def interpretation_rows(interpretations: Iterable[Interpretation]) -> list[list[str]]:
    """Return a header and one row of text per interpretation, for display. The last cell is its remedy."""
    rows = [["in the file", "interpretation", "if that is wrong"]]
    for entry in interpretations:
        reading = re.sub("^(is|are) ", "", entry["reading"])
        rows.append(["; ".join(_listed(entry, _SUBJECTS_KEPT)), reading, entry["remedy"]])
    return rows


def interpretations_of(network: Network) -> list[Interpretation]:
    """Return how the file that `network` came from was read, or nothing if it came from no file."""
    return list(vars(network).get("_interpretations", ()))


def attach_interpretations(network: Network, interpretations: list[Interpretation]) -> None:
    """Make a newly built network carry its record. It is pickled, but is no field, so `==` ignores it."""
    if interpretations:
        vars(network)["_interpretations"] = interpretations
