"""Tells whether each row of a log got through, and how many failed attempts came before it."""

import re
from collections.abc import Sequence

import numpy as np

from relay_gym.files.options import column_option
from relay_gym.files.steps.table import Table, label_of

_ANSWERS = dict.fromkeys(("1", "true", "t", "yes", "y"), True) | dict.fromkeys(
    ("0", "false", "f", "no", "n"), False
)
_WORDS = {
    **dict.fromkeys(("ok", "success", "ack", "acked", "delivered", "received", "on"), True),
    **dict.fromkeys(
        ("fail", "failed", "failure", "lost", "loss", "dropped", "nack", "timeout", "off"), False
    ),
}
# Under these headings a 0 is as likely to be a code for "no error" as to mean "no".
_OF_A_CODE = re.compile("status|result|outcome|code|err|^rc$|^ret", re.IGNORECASE)


def got_through(table: Table) -> np.ndarray:
    """Return whether each row's packet got through. Without a column for that, every row's did."""
    if "success" not in table:
        if table.options.success:
            raise ValueError(
                f"success (--success) needs a column of outcomes: give {column_option('success')}"
            )
        for column in (
            column for column in table.others if not column.heading.role and not column.heading.stated
        ):
            if len(set(column.cells)) == 2:
                remedy = (
                    f"If so, give {column_option('success', column.typed)} and success= (--success), and if "
                    f"not {column_option('ignore', column.typed)}"
                )
                table.options.record.warn(
                    column.subject, "is not used, but may tell which packets were lost", remedy
                )
        return np.ones(len(table), bool)
    labels, codes = table.labels("success")
    meanings = _as_stated(table, labels) if table.options.success else _by_spelling(table, labels, codes)
    return np.array(meanings)[codes]


def _as_stated(table: Table, labels: list[str]) -> list[bool]:
    """The values that the user gave mean success, and all others a loss."""
    wanted = {label_of(value).lower() for value in table.options.success}
    meanings = [label.lower() in wanted for label in labels]
    if not any(meanings):
        raise ValueError(
            f"success (--success) is {_listed(table.options.success)}, but "
            f"{table.columns['success'].subject} has only {_listed(labels)}"
        )
    table.note("success", _reading(labels, meanings))
    return meanings


def _by_spelling(table: Table, labels: list[str], codes: np.ndarray) -> list[bool]:
    column = table.columns["success"]
    known = _WORDS | {word: answer != column.heading.is_loss for word, answer in _ANSWERS.items()}
    for odd, label in enumerate(labels):
        if label.lower() not in known:
            cause = (
                f"expected 1 or 0, true or false, or ok or lost, got {label!r}. To say which value means "
                "that a packet got through, give success= (--success VALUE)"
            )
            table.refuse(np.argmax(codes == odd), "success", cause)
    meanings = [known[label.lower()] for label in labels]
    is_code = _OF_A_CODE.search(column.typed) and not column.heading.is_loss and {*labels} <= {"0", "1"}
    remedy = (
        "If 0 is the code for success, give success=0 (--success 0). If not, give success=1 (--success 1)"
    )
    table.warn("success", _reading(labels, meanings), remedy if is_code else "")
    return meanings


def _reading(labels: list[str], meanings: list[bool]) -> str:
    parts = [
        f"{_listed(values)} as {word}"
        for meaning, word in ((True, "a success"), (False, "a loss"))
        if (values := [label for label, own in zip(labels, meanings, strict=True) if own == meaning])
    ]
    return f"is read with {' and '.join(parts)}"


def _listed(values: Sequence[str]) -> str:
    return ", ".join(repr(value[:30]) for value in values[:8]) + ", ..." * (len(values) > 8)


def retries_of(table: Table, links: list[np.ndarray], is_through: np.ndarray) -> np.ndarray | None:
    """Return how many attempts failed before each row's last, or None if each row is a single attempt.

    Args:
        links: Each link's rows, in order.
    """
    roles = [role for role in ("attempts", "retries") if table.use_optional(role)]
    if not roles:
        return None
    role, *others = sorted(roles, key=lambda role: not table.columns[role].heading.stated)
    for other in others:
        table.ignore(other)
    try:
        retries = _checked_retries(table, role, np.concatenate(links))
    except ValueError as error:
        # Without rows for losses, the retries are all that shows them.
        if is_through.all() or table.columns[role].heading.stated:
            raise
        table.warn(role, f"is not used, since it cannot be a packet's {role}", f"See {error}")
        del table.columns[role]
        return None
    if not retries.any():
        return None
    if not table.columns[role].heading.stated and (other := _other_meaning(retries, links, is_through)):
        remedy = f"If it counts each packet's {role}, give {table.stating(role, role)}"
        table.warn(role, f"is not used, since it seems to {other}", remedy)
        del table.columns[role]
        return None
    last = "had the row's outcome" if "success" in table else "got through"
    table.warn(
        role,
        f"is read as a packet's {role}: each retry follows a failed attempt, and the last attempt {last}. "
        "Each link's attempts are taken as consecutive slots",
        f"To count each row as one attempt, give {table.stating(role, 'ignore')}",
    )
    return retries


def _checked_retries(table: Table, role: str, used: np.ndarray) -> np.ndarray:
    """Read a column of attempts or of retries as retries. Rows that are not `used` have none."""
    least, counts = int(role == "attempts"), table.numbers(role)
    counts = np.where(np.isin(np.arange(len(table)), used), counts, least)
    table.refuse_empty(role, np.isnan(counts))
    for row in np.flatnonzero((counts < least) | (counts % 1 > 0))[:1]:
        cause = f"expected a whole number of at least {least}, got {counts[row]:g}. "
        cause += f"If it leaves out the first attempt, give {table.stating(role, 'retries')}. " * least
        table.refuse(row, role, f"{cause}If it is something else, give {table.stating(role, 'ignore')}")
    return counts - least


def _other_meaning(retries: np.ndarray, links: list[np.ndarray], is_through: np.ndarray) -> str:
    """What a column of counts is instead, if its numbers show that the rows are attempts already."""
    earlier, later = (np.concatenate([rows[part] for rows in links]) for part in (slice(-1), slice(1, None)))
    rises = retries[later] - retries[earlier]
    if (rises >= 0).all() and (rises > 0).sum() > 5 * len(links):
        return "be a running total"
    is_retry = retries[later] > 0
    if is_retry.any() and ((rises == 1) & ~is_through[earlier])[is_retry].mean() > 0.9:
        return "number the attempts, which each have a row of their own"
    return ""
