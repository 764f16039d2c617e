"""Makes a `Log` of a table. `log_of` shows the steps from top to bottom."""

from typing import NamedTuple

import numpy as np

from relay_gym.files.cells.grid import Grid
from relay_gym.files.headings import PROBABILITIES, holds_numbers
from relay_gym.files.logs.gaps import common_step, tried_slots, whose_gaps_are_losses, with_losses
from relay_gym.files.logs.links import LAYOUT, Link, LinkRows, topology_of
from relay_gym.files.logs.outcomes import got_through, report_other_outcomes, retries_of
from relay_gym.files.logs.timing import CLOCKS, Timing, timing_of, without_repeats
from relay_gym.files.numerals import is_number
from relay_gym.files.options import AS_LOST, AS_UNSENT, Options, column_option
from relay_gym.files.steps.columns import choose_columns, has_fractions, refuse_lost_settings, report_columns
from relay_gym.files.steps.table import Table
from relay_gym.networks.replay.recordings import check_recorded_slots


class Log(NamedTuple):
    """The links of a packet log, and what can be made of them."""

    links: list[Link]  # if there are relays, each one's first hop and then its second
    relays: list[str]
    has_clock: bool  # whether the same slot on two links means the same moment
    why_no_network: str = ""
    why_no_replay: str = ""
    spacing: int = 1  # the usual number of slots from one attempt to the next
    how_to_make_adjacent: str = ""  # the options under which that would be 1


def is_log(roles: set[str | None], stated: set[str | None], options: Options) -> bool:
    """Whether a table is a packet log, and not one of relays or a trace. Of its roles, the stated decide."""
    of_packets, has_nodes = {"success", "sequence", "retries"}, {"source", "destination"} <= roles
    is_implied = (options.success and "success" in roles) or (options.gaps and "sequence" in roles)
    if stated.isdisjoint(PROBABILITIES) and (stated & of_packets or is_implied):
        return True
    if not roles.isdisjoint(PROBABILITIES):
        return False
    if any(map(holds_numbers, roles)):
        return {"hop", "success"} <= roles or (has_nodes and bool(roles & of_packets))
    if roles & of_packets or "attempts" in stated:
        return True
    is_asked = options.gaps or (options.slot_length and not options.bin_width)
    return "hop" in roles or bool(has_nodes and ("start_slot" in roles or is_asked))


def log_of(table: Table) -> Log:
    """Read a table that has chosen no column yet as a packet log."""
    options, roles, stated = table.options, table.roles(), table.roles(stated=True)
    options.refuse(["bin_width"], "a packet log is replayed slot by slot")
    if not is_log(roles, stated, options):
        if not roles.isdisjoint(PROBABILITIES):
            raise ValueError(f"this table has chances of success, so it needs no fitting. {LAYOUT}")
        if roles.isdisjoint((*CLOCKS, "source", "destination")):
            raise ValueError(f"there is no column for success. {LAYOUT}")
    wanted = ["success", *CLOCKS, "source", "destination"]
    is_chosen = options.source is not None or options.destination is not None or "destination" in stated
    has_nodes = is_chosen or ({"source", "destination"} <= roles and "hop" not in roles)
    if {"relay", "hop"} & (stated if has_nodes else roles):
        wanted += ["hop", "relay"]
    if without_cut_row(table.grid, options) is not table.grid:
        table = table.keeping(np.arange(len(table) - 1))
    choose_columns(table, wanted)
    refuse_lost_settings(table, [role for role in wanted if role not in table])

    links, relays, why_no_network = topology_of(table)
    is_through = got_through(table)
    timing = timing_of(table, links, is_through)
    if not timing.role and options.gaps == "lost":
        raise ValueError(_needs_clock(timing, "nothing in the log shows which packets are missing"))
    retries = retries_of(table, timing, is_through)
    if retries is None:
        log = _of_attempts(table, links, without_repeats(table, links, timing, is_through), is_through)
    else:
        log = _of_packets(table, links, timing, is_through, retries)
    report_other_outcomes(table, timing, is_through, retries is not None)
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
        subject = f"{grid.place(-1)} of {file}" if file else grid.place(-1)
        options.record.warn(subject, "is cut short, so is skipped", "If it is whole, fill in its cells")
        return grid.keeping(np.arange(len(grid.cells) - 1))
    return grid


def _of_packets(
    table: Table, links: list[LinkRows], timing: Timing, is_through: np.ndarray, retries: np.ndarray
) -> Log:
    """Spread rows with retries over one slot per attempt. The links then no longer keep in step."""
    if timing.role == "sequence":
        timing = without_repeats(table, links, timing, is_through)
    gaps = table.options.gaps or ("lost" if timing.role == "sequence" and is_through.all() else "unsent")
    step = common_step(timing.slots)
    places = [slots // step for slots in timing.slots]
    if gaps == "lost":
        places = list(map(np.searchsorted, tried_slots(table, links, timing, is_through), places))
    missing = [np.maximum(np.diff(own, prepend=own[0]) - 1, 0) for own in places]
    # A sender gives a packet up after its most attempts, and the log's most is the best sign of that.
    most = int(retries[np.concatenate(timing.rows)].max()) + 1
    count = sum(map(np.sum, missing))
    if timing.role and count:
        reading, remedy = "has gaps, which are read as unsent packets", f"If they were lost, give {AS_LOST}"
        if gaps == "lost":
            reading = f"skips {count:,} packets, which are read as lost after {most:,} attempts each"
            remedy = f"If they were not sent, give {AS_UNSENT}"
        table.warn(timing.role, reading, "" if table.options.gaps else remedy)
    per_gap = float(most) if gaps == "lost" else 0.0
    sizes = [1 + retries[rows] + lost * per_gap for rows, lost in zip(timing.rows, missing, strict=True)]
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
    step = common_step(timing.slots)
    is_lost = whose_gaps_are_losses(table.options.gaps, links, step)
    if any(is_lost):
        tried = tried_slots(table, rows, timing, is_through)
        links = with_losses(table, timing.role, links, tried, is_lost, step)
    if step > 1 and timing.role == "sequence":
        table.note("sequence", f"rises in steps of {step:,}, each of which is taken as one slot")
        links = [link._replace(slots=link.slots // step) for link in links]
    waits = np.concatenate([np.diff(link.slots) for link in links])
    spacing = int(np.median(waits)) if len(waits) else 1
    log = Log(links, [], True, spacing=spacing, how_to_make_adjacent=_as_adjacent(table, timing, spacing))
    if (waits == spacing).all():
        return log
    link = next(link for link in links if (np.diff(link.slots) != spacing).any())
    remedy = f"If they were lost, give {AS_LOST}"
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
    if not table.options.gaps and all(link.outcomes.all() for link in links):
        cause = "no row is a loss, so the log seems to list only the packets that arrived"
        for column in filter(has_fractions, table.others):
            cause += f". If each row gives a delivery ratio, give {column_option('pdr', column.typed)}"
        raise ValueError(f"{_needs_clock(timing, cause)}. If none was lost, give {AS_UNSENT}")
    table.record.note("each link's rows", "are taken as consecutive slots")
    if not timing.uneven_wait:
        return Log(links, [], has_clock=False)
    remedy = f"To use its gaps, give slot_length (--slot-length), such as {timing.uneven_wait:.3g}s"
    table.warn("time", "is unevenly spaced, and only puts the rows in order", remedy)
    ignoring = f"To join each link's attempts end to end, give {table.stating('time', 'ignore')}"
    why = f"the times under {table.columns['time'].typed!r} are unevenly spaced. {remedy}. {ignoring}"
    return Log(links, [], has_clock=False, why_no_replay=why)


def _needs_clock(timing: Timing, cause: str) -> str:
    remedy = f"Name its sequence numbers, as in {column_option('sequence')}, or its column for success"
    if timing.uneven_wait:
        remedy += f", or give slot_length (--slot-length), which may be {timing.uneven_wait:.3g}s"
    return f"{cause}. {remedy}"


def _as_adjacent(table: Table, timing: Timing, spacing: int) -> str:
    """The options under which attempts that are `spacing` slots apart would be in adjacent slots."""
    if timing.role == "time":
        return f"slot_length (--slot-length) {spacing * timing.slot_length:g}s"
    if timing.role == "start_slot":
        return f"{table.stating('start_slot', 'time')} with slot_length (--slot-length) {spacing}"
    return table.stating("sequence", "ignore")
