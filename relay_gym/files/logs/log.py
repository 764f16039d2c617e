"""Makes a `Log` of a table, and decides what the slots and sequence numbers that have no row mean."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from relay_gym.files.cells.grid import Grid
from relay_gym.files.headings import PROBABILITIES, holds_numbers
from relay_gym.files.logs.links import LAYOUT, LinkRows, topology_of
from relay_gym.files.logs.outcomes import got_through, retries_of
from relay_gym.files.logs.timing import CLOCKS, Timing, timing_of
from relay_gym.files.numerals import is_number
from relay_gym.files.options import Options, column_option
from relay_gym.files.steps.columns import choose_columns, refuse_lost_settings, report_columns
from relay_gym.files.steps.table import Table
from relay_gym.networks.replay.recordings import check_recorded_slots

_AS_LOST = "gaps='lost' (--gaps lost)"
_AS_UNSENT = "gaps='unsent' (--gaps unsent)"
_LEAST_EVIDENCE = 10  # waits between rows, for their common divisor to be no accident


class Link(NamedTuple):
    """The attempts on one link."""

    label: str
    slots: np.ndarray  # rising
    outcomes: np.ndarray  # 1 where the attempt got through, else 0


class Log(NamedTuple):
    """The links of a packet log, and what can be made of them."""

    links: list[Link]  # if there are relays, each one's first hop and then its second
    relays: list[str]
    has_clock: bool  # whether the same slot on two links means the same moment
    why_no_network: str = ""
    why_no_replay: str = ""
    spacing: int = 1  # the usual number of slots from one attempt to the next
    how_to_make_adjacent: str = ""  # the options under which that would be 1


def is_log(roles: Collection[str], options: Options) -> bool:
    """Whether a table whose header has these roles is a packet log, and not one of relays or a trace."""
    if any(role in PROBABILITIES for role in roles):
        return False
    if any(map(holds_numbers, roles)):
        return "hop" in roles and "success" in roles
    if "success" in roles or "sequence" in roles:
        return True
    has_nodes = "source" in roles and "destination" in roles
    is_asked = options.gaps or (options.slot_length and not options.bin_width)
    return "hop" in roles or bool(has_nodes and ("start_slot" in roles or is_asked))


def log_of(grid: Grid, options: Options) -> Log:
    """Read a tidied grid as a packet log."""
    options.refuse(["bin_width"], "a packet log is replayed slot by slot")
    roles = options.roles_in(grid.cells[0])
    if not is_log(roles, options) and roles.isdisjoint(("time", "start_slot")):
        raise ValueError(f"there is no column for success. {LAYOUT}")
    if not roles.isdisjoint(PROBABILITIES):
        raise ValueError(f"this table has chances of success, so it needs no fitting. {LAYOUT}")
    wanted = ["success", *CLOCKS, "source", "destination"]
    if not {"source", "destination"} <= roles or {"relay", "hop"} <= roles:
        wanted += ["hop", *["relay"] * bool({"relay", "hop"} & roles)]
    table = choose_columns(without_cut_row(grid, options), options, wanted)
    refuse_lost_settings(table, [role for role in wanted if role not in table])

    links, relays, why_no_network = topology_of(table)
    is_through = got_through(table)
    timing = timing_of(table, links, is_through)
    retries = retries_of(table, timing.rows, is_through)
    if retries is None:
        log = _of_attempts(table, links, _without_repeats(table, links, timing, is_through), is_through)
    else:
        log = _of_packets(table, links, timing, is_through, retries)
    if not log.has_clock and retries is None:
        options.record.note("each link's rows", "are taken as consecutive slots")
    report_columns(table, [])
    return log._replace(relays=relays, why_no_network=why_no_network)


def without_cut_row(grid: Grid, options: Options, file: str = "") -> Grid:
    """Leave out a last row that ends early, as it does in a log that was still being written."""
    if len(grid.cells) < 4:
        return grid
    above, last = grid.cells[max(1, len(grid.cells) - 1000) : -1], grid.cells[-1]
    end = np.flatnonzero(last != "")[-1]
    lacks_cells = (above[:, end + 1 :] != "").all(axis=0).any()
    text, usual = str(last[end]), set(map(str, above[:, end]))
    is_word = options.heading_of(grid.cells[0, end]).role == "success" and not is_number(text)
    if lacks_cells or (is_word and text not in usual and any(word.startswith(text) for word in usual)):
        subject = f"{grid.place(-1)}{file and f' of {file}'}"
        options.record.warn(subject, "is cut short, so is skipped", "If it is whole, fill in its cells")
        return grid.keeping(np.arange(len(grid.cells) - 1))
    return grid


def _without_repeats(table: Table, links: list[LinkRows], timing: Timing, is_through: np.ndarray) -> Timing:
    """Count a packet that was heard twice once. Any other two rows in one slot are an error."""
    kept_rows, kept_slots, repeats = [], [], 0
    for link, rows, slots in zip(links, timing.rows, timing.slots, strict=True):
        again = 1 + np.flatnonzero(np.diff(slots) == 0)
        is_copy = is_through[rows[again]] == is_through[rows[again - 1]]
        if timing.role != "sequence" and len(again):
            # Slots that recur far apart in the file are those of a counter that wraps, or of two logs.
            places = np.searchsorted(link.rows, rows)
            is_copy &= is_through[link.rows].all() & (abs(places[again] - places[again - 1]) < 4)
        for at in again[~is_copy][:1]:
            remedy = "Give a shorter slot_length (--slot-length)" if timing.role == "time" else ""
            if timing.role == "start_slot":
                remedy = f"If it wraps or restarts, give {table.stating('start_slot', 'sequence')}"
            raise ValueError(
                f"{table.place(rows[at])}: {link.label} has a second attempt in the slot of "
                f"{table.place(rows[at - 1])}" + f". {remedy}" * bool(remedy)
            )
        kept_rows.append(np.delete(rows, again))
        kept_slots.append(np.delete(slots, again))
        repeats += len(again)
    if repeats and timing.role:
        remedy = "If a column tells their links apart, name it with columns= (--column)"
        remedy += ". If they are attempts of their own, give a shorter slot_length" * (timing.role == "time")
        is_doubtful = timing.role != "sequence" or 10 * repeats > sum(map(len, timing.rows))
        reading = f"repeats in {repeats:,} rows, which are read as packets heard again and count once"
        table.warn(timing.role, reading, remedy * is_doubtful)
    return timing._replace(rows=kept_rows, slots=kept_slots)


def _of_packets(
    table: Table, links: list[LinkRows], timing: Timing, is_through: np.ndarray, retries: np.ndarray
) -> Log:
    """Spread rows with retries over one slot per attempt. The links then no longer keep in step."""
    if timing.role == "sequence":
        timing = _without_repeats(table, links, timing, is_through)
    gaps = table.options.gaps or ("lost" if timing.role == "sequence" and is_through.all() else "unsent")
    if not timing.role and table.options.gaps == "lost":
        raise ValueError(_needs_clock(table, timing, f"{_AS_LOST} needs to know which packets are missing"))
    step = _common_step(timing.slots)
    missing = [np.maximum(np.diff(slots, prepend=slots[0]) // step - 1, 0) for slots in timing.slots]
    # A sender gives a packet up after its most attempts, and the log's most is the best sign of that.
    most = int(retries[np.concatenate(timing.rows)].max()) + 1
    if timing.role and (count := sum(map(np.sum, missing))):
        if gaps == "lost":
            reading = f"skips {count:,} packets, which are read as lost after {most:,} attempts each"
            remedy = f"If they were not sent, give {_AS_UNSENT}"
        else:
            reading = "has gaps, which are read as packets that were not sent"
            remedy = f"If they were lost, give {_AS_LOST}"
        table.warn(timing.role, reading, "" if table.options.gaps else remedy)
    sizes = [
        1 + retries[rows] + lost * float(most * (gaps == "lost"))
        for rows, lost in zip(timing.rows, missing, strict=True)
    ]
    check_recorded_slots(sum(map(np.sum, sizes)))
    spread = []
    for link, rows, size in zip(links, timing.rows, sizes, strict=True):
        outcomes = np.zeros(int(size.sum()), np.int64)
        outcomes[np.cumsum(size).astype(np.int64) - 1] = is_through[rows]
        spread.append(Link(link.label, np.arange(len(outcomes)), outcomes))
    return Log(spread, [], has_clock=False)


def _of_attempts(table: Table, rows: list[LinkRows], timing: Timing, is_through: np.ndarray) -> Log:
    """Make the links of a log whose rows are single attempts."""
    links = [
        Link(link.label, slots, is_through[own].astype(np.int64))
        for link, own, slots in zip(rows, timing.rows, timing.slots, strict=True)
    ]
    if not timing.role:
        return _without_clock(table, timing, links)
    step = _common_step(timing.slots)
    is_lost = _whose_gaps_are_losses(table.options.gaps, links, step)
    if any(is_lost):
        senders = [link.sender if timing.role == "sequence" else "" for link in rows]
        links = _with_losses(table, timing.role, links, senders, is_lost, step)
    if step > 1 and timing.role == "sequence":
        table.note("sequence", f"rises in steps of {step:,}, each of which is taken as one slot")
        links, step = [link._replace(slots=link.slots // step) for link in links], 1
    waits = np.concatenate([np.diff(link.slots) for link in links])
    spacing = int(np.median(waits)) if len(waits) else 1
    log = Log(links, [], True, spacing=spacing, how_to_make_adjacent=_as_adjacent(table, timing, spacing))
    if (waits == spacing).all():
        return log
    link = next(link for link in links if (np.diff(link.slots) != spacing).any())
    remedy = f"If they were lost, give {_AS_LOST}"
    reading = "has gaps, which are read as slots in which nothing was sent"
    table.warn(timing.role, reading, "" if table.options.gaps else remedy)
    own = np.diff(link.slots)
    why = (
        f"{link.label} has from {own.min():,} to {own.max():,} slots between its attempts, where "
        f"{spacing:,} is usual, and nothing shows its state in between. {remedy}. To join each link's "
        f"attempts end to end, give {table.stating(timing.role, 'ignore')}"
    )
    return log._replace(why_no_replay=why)


def _without_clock(table: Table, timing: Timing, links: list[Link]) -> Log:
    """Take each link's rows as consecutive slots, unless that would hide its losses."""
    if table.options.gaps == "lost":
        raise ValueError(_needs_clock(table, timing, f"{_AS_LOST} needs to know which packets are missing"))
    if not table.options.gaps and all(link.outcomes.all() for link in links):
        cause = "no row is a loss, so the log seems to list only the packets that arrived"
        raise ValueError(f"{_needs_clock(table, timing, cause)}. If none was lost, give {_AS_UNSENT}")
    if not timing.uneven_wait:
        return Log(links, [], has_clock=False)
    remedy = f"To use its gaps, give slot_length (--slot-length), such as {timing.uneven_wait:.3g}s"
    table.warn("time", "is unevenly spaced, and only puts the rows in order", remedy)
    why = (
        f"the times under {table.columns['time'].typed!r} are unevenly spaced. {remedy}. To join each link's "
        f"attempts end to end, give {table.stating('time', 'ignore')}"
    )
    return Log(links, [], has_clock=False, why_no_replay=why)


def _needs_clock(table: Table, timing: Timing, cause: str) -> str:
    remedy = f"Name its sequence numbers, as in {column_option('sequence')}"
    if timing.uneven_wait:
        remedy += (
            ", or give the time from one packet to the next as slot_length (--slot-length), "
            f"which may be {timing.uneven_wait:.3g}s"
        )
    return f"{cause}. {remedy}"


def _common_step(slots: list[np.ndarray]) -> int:
    """The greatest number that divides every wait between two rows: links are tried only that often."""
    waits = np.concatenate([np.diff(own) for own in slots])
    return max(1, int(np.gcd.reduce(waits))) if len(waits) >= _LEAST_EVIDENCE else 1


def _whose_gaps_are_losses(gaps: str | None, links: list[Link], step: int) -> list[bool]:
    """A link that has no row for a loss lists only arrivals, unless others show that slots go unused."""
    if gaps:
        return [gaps == "lost"] * len(links)
    has_losses = [not link.outcomes.all() for link in links]
    has_gaps = [bool((np.diff(link.slots) > step).any()) for link in links]
    if not any(has_losses):
        return [True] * len(links)
    skips_slots = any(map(min, has_losses, has_gaps))
    return [gap and not (loss or skips_slots) for loss, gap in zip(has_losses, has_gaps, strict=True)]


def _with_losses(
    table: Table, role: str, links: list[Link], senders: list[str], is_lost: list[bool], step: int
) -> list[Link]:
    """Add a loss for every `step` slots that have no row, on the links that `is_lost` marks."""
    places = [link.slots // step for link in links]
    spans = _spans(places, senders)
    try:
        check_recorded_slots(sum(last - first + 1 for first, last in spans))
    except ValueError as error:
        raise ValueError(
            f"with the gaps in {table.columns[role].subject} as losses, {error}. If nothing was sent in "
            f"them, give {_AS_UNSENT}"
        ) from None
    filled = []
    for link, own, (first, last), adds in zip(links, places, spans, is_lost, strict=True):
        outcomes = np.zeros(last - first + 1, np.int64)
        outcomes[own - first] = link.outcomes
        filled.append(Link(link.label, np.arange(first, last + 1) * step, outcomes) if adds else link)
    if added := sum(len(new.slots) - len(old.slots) for new, old in zip(filled, links, strict=True)):
        longest = max(
            np.diff(own, prepend=first - 1, append=last + 1).max() - 1
            for own, (first, last), adds in zip(places, spans, is_lost, strict=True)
            if adds
        )
        missing = "numbers" if role == "sequence" else "slots"
        table.warn(
            role,
            f"skips {added:,} {missing}, up to {longest:,} in a row, which are read as lost packets",
            "" if table.options.gaps else f"If nothing was sent in them, give {_AS_UNSENT}",
        )
    return filled


def _spans(places: list[np.ndarray], senders: list[str]) -> list[tuple[int, int]]:
    """Return the first and last place at which each link was tried, though nothing may have arrived then.

    Links that overlap and go by the same clock or sender were tried for as long as any of them shows. So were
    links whose ends differ by no more than an outage could explain.
    """
    spans = [(int(own[0]), int(own[-1])) for own in places]
    outages = [int(np.diff(own).max(initial=1)) - 1 for own in places]
    for by_sender in (True, False):
        groups: list[list[int]] = []
        first = last = slack = 0
        for link in sorted(range(len(spans)), key=lambda link: (senders[link] * by_sender, spans[link])):
            (start, end), slack = spans[link], max(slack, 2 * outages[link])
            if by_sender:
                joins = bool(groups) and senders[link] == senders[groups[-1][0]] and start <= last
            else:
                joins = bool(groups) and start <= min(last, first + slack) and abs(end - last) <= slack
            if not joins:
                groups.append([])
                first, last, slack = start, end, 2 * outages[link]
            groups[-1].append(link)
            last = max(last, end)
        for group in groups:
            union = min(spans[link][0] for link in group), max(spans[link][1] for link in group)
            for link in group:
                spans[link] = union
    return spans


def _as_adjacent(table: Table, timing: Timing, spacing: int) -> str:
    """The options under which attempts that are `spacing` slots apart would be in adjacent slots."""
    if timing.role == "time":
        return f"slot_length (--slot-length) {spacing * timing.slot_length:g}s"
    if timing.role == "start_slot":
        return f"{table.stating('start_slot', 'time')} with slot_length (--slot-length) {spacing}"
    return table.stating("sequence", "ignore")
