"""Tells whether each row of a log got through, and how many failed attempts came before it."""

import itertools
import re

import numpy as np

from relay_gym.files.headings import Heading
from relay_gym.files.logs.timing import Timing
from relay_gym.files.numerals import MISSING, is_number
from relay_gym.files.options import AS_UNSENT, column_option
from relay_gym.files.steps.table import Table, factorized, label_of, successive
from relay_gym.support.checks import shown

_YES, _NO = ("1", "true", "t", "yes", "y"), ("0", "false", "f", "no", "n")
_THROUGH = ("ok", "success", "ack", "acked", "delivered", "received", "on")
_LOST = ("fail", "failed", "failure", "lost", "loss", "dropped", "nack", "timeout", "off")
# Under these headings a 0 is as likely to be a code for "no error" as to mean "no".
_OF_A_CODE = re.compile("status|result|outcome|code|err|^rc$|^ret", re.IGNORECASE)
_OF_AN_OUTCOME = re.compile(f"^({'|'.join(_YES)})$|ok|bad|err|{'|'.join(_LOST)}", re.IGNORECASE)


def got_through(table: Table) -> np.ndarray:
    """Return whether each row's packet got through. Without a column for that, every row's did."""
    if table.options.success:
        table.require("success (--success)", "success")
    if "success" not in table:
        return np.ones(len(table), bool)
    distinct, codes = factorized(table.cells("success"))
    labels = [label_of(cell) for cell in distinct]
    if not table.options.success:
        return np.array(_by_spelling(table, labels, codes))[codes]
    wanted = {label_of(value).lower() for value in table.options.success}
    meanings = [label.lower() in wanted for label in labels]
    if not any(meanings):
        found = f"{table.columns['success'].subject} has only {shown(labels)}"
        raise ValueError(f"success (--success) is {shown([*table.options.success])}, but {found}")
    table.note("success", _reading(labels, meanings))
    return np.array(meanings)[codes]


def report_other_outcomes(table: Table, timing: Timing, is_through: np.ndarray, has_retries: bool) -> None:
    """Warn if the column of outcomes may hold something else, or if an unused one may hold the outcomes."""
    gaps, column = table.options.gaps, table.columns.get("success")
    waits = np.concatenate([np.diff(slots) for slots in timing.slots])
    is_even = len(np.unique(waits[waits > 0])) <= 1
    is_perfect = is_through.all() and not has_retries and (is_even or gaps == "unsent")
    if column and not (column.heading.is_exact or table.options.success):
        has_gaps = not is_even and (gaps == "lost" or (not gaps and timing.role == "sequence"))
        if has_gaps and label_of(column.cells[0]).lower() in _YES + _NO and not is_through.all():
            key = "lost" if column.heading.is_loss else "success"
            flag, outcome = table.stating("success", "ignore"), table.stating("success", key)
            remedy = f"If it is a flag on packets that arrived, give {flag}, and if not {outcome}"
            table.warn("success", "is read as the outcome, but the gaps suggest a log of arrivals", remedy)
    for other in [other for other in table.others if not column and other.heading == Heading()]:
        values, codes = factorized(other.cells)
        if is_perfect:
            may_tell = len(values) == 2 or not MISSING.isdisjoint(values)
        else:  # the losses are known, but the log may list damaged packets too
            may_tell = len(values) == 2 and any(_OF_AN_OUTCOME.search(label_of(value)) for value in values)
        if may_tell and any(np.count_nonzero(np.diff(codes[rows])) > 1 for rows in timing.rows):
            outcome, ignoring = column_option("success", other.typed), column_option("ignore", other.typed)
            remedy = f"If so, give {outcome}, and if not {ignoring}"
            table.record.warn(other.subject, "is not used, but may tell which packets were lost", remedy)
    if is_perfect and gaps != "unsent":
        remedy = f"If a column holds the success or the retries, say so, as in {column_option('success')}"
        remedy += f". If none was lost, give {AS_UNSENT}"
        table.record.warn("the log", "shows no loss and has no gap, so its links are read as perfect", remedy)


def _by_spelling(table: Table, labels: list[str], codes: np.ndarray) -> list[bool]:
    column = table.columns["success"]
    is_loss, key = column.heading.is_loss, "lost" if column.heading.is_loss else "success"
    known = dict.fromkeys(_THROUGH, True) | dict.fromkeys(_LOST, False)
    known |= dict.fromkeys(_YES, not is_loss) | dict.fromkeys(_NO, is_loss)
    is_empty = [label in MISSING or label.lower() in ("#n/a", "none", "nil", "?") for label in labels]
    filled = [label.lower() for label, empty in zip(labels, is_empty, strict=True) if not empty]
    # One of the outcomes may leave a mark, such as a tick, a signal strength or a time of arrival.
    is_tick = len(filled) == 1 and known.get(filled[0], not is_loss) != is_loss and column.heading.stated
    is_measured = not known.keys() >= {*filled} and all(re.match(r"\W*\d", label) for label in filled)
    is_named = column.heading.stated and known.keys().isdisjoint(filled)  # such as a receiver or an error
    if any(is_empty) and (is_tick or is_measured or is_named):
        remedy = "" if column.heading.stated else f"Give {table.stating('success', key)}, or else ignore it"
        if not (is_tick or is_measured):
            remedy = "If not, give each value that means success as success= (--success VALUE)"
        table.warn("success", f"is read as {key} wherever it is filled in, and only there", remedy)
        return [empty == is_loss for empty in is_empty]
    for odd in [odd for odd, label in enumerate(labels) if label.lower() not in known][:1]:
        cause = f"expected 1 or 0, true or false, or ok or lost, got {labels[odd]!r}"
        if labels[odd] == "":
            cause = "the cell is empty"
        elif is_number(labels[odd]):
            cause += f". {table.as_count('success')}. For a ratio, give the role pdr or pdr_loss"
        cause += ". If one value means that a packet got through, give it as success= (--success VALUE)"
        table.refuse(np.argmax(codes == odd), "success", f"{cause}. If none does, ignore the column")
    meanings = [known[label.lower()] for label in labels]
    is_code = _OF_A_CODE.search(column.typed) and not is_loss and {*labels} <= {"0", "1"}
    remedy = "If 0 is the code for success, give success=0 (--success 0), and if not success=1"
    table.warn("success", _reading(labels, meanings), remedy if is_code else "")
    return meanings


def _reading(labels: list[str], meanings: list[bool]) -> str:
    through = ", ".join(repr(label) for label in itertools.compress(labels, meanings))
    return f"is read with {through[:200] or 'nothing'} as a success, and anything else as a loss"


def retries_of(table: Table, timing: Timing, is_through: np.ndarray) -> np.ndarray | None:
    """Return how many attempts failed before each row's last, or None if each row is a single attempt."""
    roles = [role for role in ("attempts", "retries") if table.use_optional(role)]
    if not roles:
        return None
    role, *others = sorted(roles, key=lambda role: not table.is_stated(role))
    for other in others:
        table.ignore(other)
    try:
        retries = _checked_retries(table, role, np.concatenate(timing.rows))
    except ValueError as error:
        # Without rows for losses, only the retries show them, unless sequence numbers do.
        if (is_through.all() and timing.role != "sequence") or table.is_stated(role):
            raise
        table.discard(role, f"is not used, since it cannot be a packet's {role}", f"See {error}")
        return None
    if not retries.any():
        return None
    other_meaning = "" if table.is_stated(role) else _other_meaning(retries, timing.rows, is_through)
    if other_meaning:
        remedy = f"If it counts each packet's {role}, give {table.stating(role, role)}"
        table.discard(role, f"is not used, since it seems to {other_meaning}", remedy)
        return None
    last = "had the row's outcome" if "success" in table else "got through"
    reading = f"is read as a packet's {role}: each retry follows a failed attempt, and the last {last}"
    remedy = f"To count each row as one attempt, give {table.stating(role, 'ignore')}"
    table.warn(role, f"{reading}. Each link's attempts are taken as consecutive slots", remedy)
    return retries


def _checked_retries(table: Table, role: str, used: np.ndarray) -> np.ndarray:
    """Read a column of attempts or of retries as retries. Rows that are not `used` have none."""
    least, counts = int(role == "attempts"), table.numbers(role)
    counts = np.where(np.isin(np.arange(len(table)), used), counts, least)
    table.refuse_empty(role, np.isnan(counts))
    for row in np.flatnonzero((counts < least) | (counts % 1 > 0))[:1]:
        cause = f"expected a whole number of at least {least}, got {counts[row]:g}. "
        if counts[row] == 0:
            cause += f"If it leaves out the first attempt, give {table.stating(role, 'retries')}. "
        table.refuse(row, role, f"{cause}If it is something else, give {table.stating(role, 'ignore')}")
    return counts - least


def _other_meaning(retries: np.ndarray, links: list[np.ndarray], is_through: np.ndarray) -> str:
    """What a column of counts is instead, if its numbers show that the rows are attempts already."""
    earlier, later = successive(links)
    rises = retries[later] - retries[earlier]
    if (rises >= 0).all() and (rises > 0).sum() > 5 * len(links):
        return "be a running total"
    is_retry = retries[later] > 0
    if is_retry.any() and ((rises == 1) & ~is_through[earlier])[is_retry].mean() > 0.9:
        return "number the attempts, which each have a row of their own"
    return ""
