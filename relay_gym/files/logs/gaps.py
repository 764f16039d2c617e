"""Decides whether the slots and sequence numbers that have no row were lost, and fills them in if so."""

import numpy as np

from relay_gym.files.logs.links import Link, LinkRows, PerLink
from relay_gym.files.logs.timing import Timing
from relay_gym.files.options import AS_UNSENT
from relay_gym.files.steps.table import Table
from relay_gym.networks.replay.recordings import check_recorded_slots

_LEAST_EVIDENCE = 10  # waits between rows, for their common divisor to be no accident
_NO_ACCIDENT = 1e-3  # the chance below which a pattern is taken to be real
_STRAYS = 0.05  # the share of a first hop's outages that may be its logger's, and so be forwarded after all


def common_step(slots: list[np.ndarray]) -> int:
    """The greatest number that divides every wait between two rows: links are tried only that often."""
    waits = np.concatenate([np.diff(own) for own in slots])
    return max(1, int(np.gcd.reduce(waits))) if len(waits) >= _LEAST_EVIDENCE else 1


def whose_gaps_are_losses(gaps: str | None, links: list[Link], step: int) -> list[bool]:
    """A link that has no row for a loss lists only arrivals, unless others show that slots go unused."""
    if gaps:
        return [gaps == "lost"] * len(links)
    has_losses = [not link.outcomes.all() for link in links]
    has_gaps = [bool((np.diff(link.slots) > step).any()) for link in links]
    if not any(has_losses):
        return [True] * len(links)
    skips_slots = np.logical_and(has_losses, has_gaps).any()
    return [gap and not (loss or skips_slots) for loss, gap in zip(has_losses, has_gaps, strict=True)]


def tried_slots(table: Table, links: list[LinkRows], timing: Timing, is_through: np.ndarray) -> PerLink:
    """Return the slots, in units of the log's step, in which each link was tried, if only in vain."""
    role, step = str(timing.role), common_step(timing.slots)
    listed = [slots // step for slots in timing.slots]
    is_stated = role == "start_slot" and table.is_stated(role) and not table.options.forwarded
    turns = np.array([1 if is_stated else common_step([own]) for own in listed])
    if links[-1].is_second_hop and not is_stated:  # a short log shows turns only in all first hops together
        turns[::2] = np.maximum(turns[::2], common_step(listed[::2]))
    spans = _spans(listed, turns, [link.sender if role == "sequence" else "" for link in links])
    try:
        check_recorded_slots(sum(last - first + 1 for first, last in spans))
    except ValueError as error:
        remedy = f"If nothing was sent in them, give {AS_UNSENT}"
        raise ValueError(f"with the gaps under {role} as losses, {error}. {remedy}") from None
    tried = [np.arange(first, last + 1) for first, last in spans]
    if is_stated:
        return tried
    remedy = "If it was tried in every slot, "
    remedy += "add rows for its losses" if role == "time" else f"give {table.stating(role, 'slot')}"
    for place in np.flatnonzero(turns > 1):
        tried[place] = tried[place][(tried[place] - listed[place][0]) % turns[place] == 0]
        table.record.warn(links[place].label, f"is read as tried only once in {turns[place]} slots", remedy)
    if len(links) > 2 and links[0].sender == links[2].sender and min(turns[0], turns[2]) == 1:
        # Two first hops that were both tried in every slot would have about this many slots in common.
        expected = np.isin(tried[2], listed[0]).mean() * len(listed[2])
        if expected > 3 and not np.isin(listed[2], listed[0]).any():
            reading = f"never gets through together with {links[2].label}, whose rows count as its losses"
            table.record.warn(links[0].label, reading, "If a packet goes to one only, add rows for losses")
    return _if_forwarded(table, links, timing, is_through, tried, remedy)


def _if_forwarded(
    table: Table, links: list[LinkRows], timing: Timing, is_through: np.ndarray, tried: PerLink, remedy: str
) -> PerLink:
    """Take from the `tried` slots of each second hop those in which its relay had nothing to forward."""
    is_stated, step = table.options.forwarded, common_step(timing.slots)
    is_timed, thinned, chances = timing.role != "sequence", {}, {}
    for place in (place for place, link in enumerate(links) if link.is_second_hop):
        before, own = timing.slots[place - 1] // step, timing.slots[place] // step
        delivered = before[is_through[timing.rows[place - 1]]]
        # A packet keeps its number, but by the clock it may leave in the next slot.
        lag = int(is_timed and np.isin(own - 1, delivered).sum() > np.isin(own, delivered).sum())
        offered = np.union1d(tried[place - 1][:-1], before) if lag else tried[place - 1]
        first, second = np.isin(offered, delivered), np.isin(offered + lag, own)
        share = second[first].sum() / max(1, first.sum())
        starts, other = offered[1:][first[:-1] & ~first[1:]], (place + 1) % len(links)
        follows = 2 * second.sum() > len(own) and second[~first].sum() <= _STRAYS * share * len(starts)
        if is_stated or follows:
            # Losses come in bursts, so each outage is one piece of evidence, unless it hits other relays too.
            unshared = np.setdiff1d(starts, np.setdiff1d(tried[other], timing.slots[other] // step))
            chances[place] = max(0.1, 1 - share) ** len(unshared if len(links) > 2 else starts)
            sent = np.setdiff1d(np.append(tried[place][lag:], delivered + lag), offered[~first] + lag)
            thinned[place] = offered, np.union1d(sent, own)
    is_unanimous = 2 * len(chances) == len(links) and min(chances.values()) < 1
    if not (is_stated or is_unanimous):  # among many relays, some would look so by chance
        chances = {place: chance for place, chance in chances.items() if chance < 0.1 / len(links)}
    is_clear = not is_timed and np.prod([*chances.values()]) < _NO_ACCIDENT
    for place in chances:
        label, reading = links[place].label, "has rows only for what its first hop delivered"
        if is_clear or is_stated:
            tried[place - 1], tried[place] = thinned[place]
            table.record.warn(label, f"{reading}, so is tried only for that", "" if is_stated else remedy)
        else:
            advice = "If the relay forwards the source's packets, give gaps='forwarded' (--gaps forwarded)"
            table.record.warn(label, f"{reading}, but is read as tried in every slot", advice)
    return tried


def with_losses(
    table: Table, role: str, links: list[Link], tried: PerLink, is_lost: list[bool], step: int
) -> list[Link]:
    """Add a loss for each `tried` slot that has no row, on the links that `is_lost` marks."""
    filled, added, longest = links.copy(), 0, 0
    for place in np.flatnonzero(is_lost):
        link, slots = links[place], tried[place]
        own, outcomes = np.searchsorted(slots, link.slots // step), np.zeros(len(slots), np.int64)
        outcomes[own] = link.outcomes
        is_in_step = slots[-1] - slots[0] < len(slots)
        filled[place] = Link(link.label, (slots[0] + np.arange(len(slots))) * step, outcomes, is_in_step)
        added += len(slots) - len(own)
        waits = np.diff(own)
        longest = max(longest, np.diff(own, prepend=-1, append=len(slots)).max() - 1)
        if max(own[0], len(slots) - 1 - own[-1]) > 3 * waits.max(initial=4):
            reading = "is silent for long before its first row or after its last, which is read as losses"
            table.record.warn(link.label, reading, "If it was not tried, cut the log to a common stretch")
        if role == "time" and len(waits) >= _LEAST_EVIDENCE and np.quantile(waits, 0.02) > 1:
            reading = "has hardly any rows in adjacent slots, so it may not be tried in every slot"
            remedy = "Give the time from one packet to the next as slot_length (--slot-length)"
            table.record.warn(link.label, reading, remedy)
    if added:
        missing = f"{added:,} {'numbers' if role == 'sequence' else 'slots'}, up to {longest:,} in a row"
        remedy = "" if table.options.gaps else f"If nothing was sent in them, give {AS_UNSENT}"
        table.warn(role, f"skips {missing}, which are read as lost packets", remedy)
    waits = np.sort(np.diff(np.sort(np.concatenate([link.slots // step for link in links]))))
    if len(waits) > 1 and 0 < 4 * waits[-2] < waits[-1] <= 1 + added / len(links):
        remedy = "If logging stopped or the column jumps, cut the log there. Times may need their zone"
        table.warn(role, f"has no row of any link for {waits[-1] - 1:,} slots on end", remedy)
    return filled


def _spans(places: PerLink, turns: np.ndarray, senders: list[str]) -> list[tuple[int, int]]:
    """Return the first and last place at which each link was tried.

    Links that overlap and go by the same clock or sender were tried for as long as any of them shows. So were
    links whose ends differ by no more than an outage could explain.
    """
    spans = [(int(own[0]), int(own[-1])) for own in places]
    outages = (np.array([np.diff(own).max(initial=1) for own in places]) // turns - 1).tolist()
    for by_sender in (True, False):
        groups: list[list[int]] = []
        first = last = slack = 0
        keys = list(zip(senders, spans, strict=True)) if by_sender else spans
        for link in sorted(range(len(spans)), key=keys.__getitem__):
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
