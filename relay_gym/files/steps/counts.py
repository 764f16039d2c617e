"""Turns counts of the packets that were sent, received or lost into delivery ratios."""

import re

import numpy as np

from relay_gym.files.headings import PROBABILITIES, heading_of
from relay_gym.files.steps.table import Table, rows_by_code, successive

_OF_NO_COUNT = re.compile("status|result|outcome|%", re.IGNORECASE)
_OF_LINKS = ("source", "destination", "relay", "hop")
_FEW_ATTEMPTS = 4  # in a log of retries, some packet takes no more


def make_ratios(table: Table) -> None:
    """Replace a count of packets by a `pdr`, among the columns of a table that has chosen none."""
    counted = _counting_columns(table)
    if counted is None:
        return
    total, count = counted.having("attempts", "successes")
    sent, counts = _sent_and_counted(counted)
    for row in np.flatnonzero(counts > sent)[:1]:
        counted.refuse(row, "successes", f"{counts[row]:g} is more than the {sent[row]:g} that were sent")
    counted.note("successes", "counts packets, which gives the share of those sent that got through")
    ratios = (sent - counts if count.heading.is_loss else counts) / np.where(sent > 0, sent, np.nan)
    table.others[total.place] = total.holding("attempts", sent)
    table.others[count.place] = count.holding("pdr", ratios)


def _counting_columns(table: Table) -> Table | None:
    """Return a table with columns for attempts and successes, if there are such and they count packets."""
    columns = list(table.others)
    links = [each for each in columns if each.heading.role in _OF_LINKS]
    bare = [each for each in links if each.typed.lower() in ("tx", "rx") and not each.heading.stated]
    if len(links) - len(bare) >= 2:  # other columns name the link, so these are counts
        for each in bare:
            columns[each.place] = each._replace(heading=heading_of(f"{each.typed} count"))
    outcomes = [each for each in columns if each.heading.role in ("success", "successes")]
    outcomes = [each for each in outcomes if each.heading.stated or not _OF_NO_COUNT.search(each.typed)]
    outcomes.sort(key=lambda each: (not each.heading.stated, each.heading.role, each.heading.is_loss))
    if not outcomes or table.options.success:
        return None
    count, last = outcomes[0], outcomes[-1]
    counted = Table(table.grid, table.options, {"successes": count}, columns)
    if not counted.use_optional("attempts") and last.heading.is_loss != count.heading.is_loss:
        counted.use("attempts", last)
    if "successes" in table.roles(stated=True):
        counted.require("a count of packets", "attempts")
        return counted
    is_other_kind = not (count.heading.stated or table.roles().isdisjoint((*PROBABILITIES, "sequence")))
    if "attempts" not in counted or is_other_kind or not _are_counts(counted):
        return None
    for rival in (each for each in outcomes[1:] if each.heading == count.heading):
        counted.warn("successes", f"is the count, and not {rival.typed!r}", counted.as_count("successes"))
    return counted


def _sent_and_counted(table: Table) -> tuple[np.ndarray, np.ndarray]:
    sent, counts = table.numbers("attempts"), table.numbers("successes")
    is_total = table.columns["attempts"].heading.role == "attempts"  # or it counts the other outcome
    return sent if is_total else sent + counts, counts


def _are_counts(table: Table) -> bool:
    """Whether the numbers are counts, and not each packet's attempts and its outcome as 1 or 0."""
    try:
        sent, counts = _sent_and_counted(table)
    except ValueError:  # if the other rows have counts, reading them will name the cell at fault
        rows = zip(map(str, table.cells("attempts")), map(str, table.cells("successes")), strict=True)
        whole = np.array([row for row in rows if all(map(str.isdecimal, row))], float).reshape(-1, 2)
        return bool((whole[:, 1] <= whole[:, 0]).sum() >= len(table) / 2 and (whole[:, 1] > 1).any())
    links = table.groups([column for column in table.others if column.heading.role in _OF_LINKS])
    earlier, later = successive(rows_by_code(links))
    rises = sent[later] - sent[earlier]
    is_running = len(rises) > 0 and (rises >= 0).all() and (rises > 0).mean() > 0.5
    if np.nanmax(counts) <= 1:
        heading = table.columns["successes"].heading
        if len(rises) == 0 or heading.role == "successes":
            return np.nanmin(sent) > 1
        if is_running or heading.stated or not heading.is_loss or np.nanmin(sent) <= _FEW_ATTEMPTS:
            return False
        remedy = f"{table.as_count('successes')}, and for an outcome {table.stating('successes', 'lost')}"
        table.warn("successes", "has only 0 and 1, but is read as a count", remedy)
    if is_running:
        reading = "only rises, but each row is read as a count of its own"
        table.warn("attempts", reading, "If it is a running total, keep only each link's last row")
    return (counts <= sent).mean() > 0.5
