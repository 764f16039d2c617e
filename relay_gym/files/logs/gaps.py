"""Decides whether the slots and sequence numbers that have no row were lost, and fills them in if so."""

import numpy as np

from relay_gym.files.logs.links import Link, LinkRows, PerLink
from relay_gym.files.logs.timing import Timing
from relay_gym.files.options import AS_UNSENT
from relay_gym.files.steps.table import Table
from relay_gym.networks.replay.recordings import check_recorded_slots

_LEAST_EVIDENCE = 10  # waits between rows, for their common divisor to be no accident
_NO_ACCIDENT = 1e-3  # the chance below which a pattern is taken to be real
_STRAYS = 0.05  # the share of a first hop's gaps that may be its logger's, and so be forwarded after all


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


def tried_slots(
    table: Table, links: list[LinkRows], timing: Timing, is_through: np.ndarray, step: int
) -> PerLink:
    """Return the slots, in units of `step`, in which each link was tried, though nothing may have arrived."""
    role = str(timing.role)
    listed = [slots // step for slots in timing.slots]
    spans = _spans(listed, [link.sender if role == "sequence" else "" for link in links])
    try:
        check_recorded_slots(sum(last - first + 1 for first, last in spans))
    except ValueError as error:
        remedy = f"If nothing was sent in them, give {AS_UNSENT}"
        raise ValueError(f"with the gaps under {role} as losses, {error}. {remedy}") from None
    tried = [np.arange(first, last + 1) for first, last in spans]
    if role == "start_slot" and table.is_stated(role) and not table.options.forwarded:
        return tried
    remedy = "If it was tried in every slot, "
    remedy += "add rows for its losses" if role == "time" else f"give {table.stating(role, 'slot')}"
    _take_turns(table, links, tried, listed, remedy)
    delivered = [own[is_through[rows]] for own, rows in zip(listed, timing.rows, strict=True)]
    chances = _chances_of_accident(links, tried, delivered, listed)
    is_clear = role == "sequence" and np.prod([*chances.values()]) < _NO_ACCIDENT
    if table.options.forwarded:
        chances, remedy = {place: 0 for place, link in enumerate(links) if link.is_second_hop}, ""
    for place in chances:
        label, reading = links[place].label, "has rows only for what its first hop delivered"
        if is_clear or table.options.forwarded:
            unsent = np.setdiff1d(tried[place - 1], np.append(delivered[place - 1], listed[place]))
            tried[place] = np.setdiff1d(np.append(tried[place], delivered[place - 1]), unsent)
            table.record.warn(label, f"{reading}, so is read as tried only for that", remedy)
        else:
            advice = "If the relay forwards the source's packets, give gaps='forwarded' (--gaps forwarded)"
            table.record.warn(label, f"{reading}, but is read as tried in every slot", advice)
    return tried


def _take_turns(table: Table, links: list[LinkRows], tried: PerLink, listed: PerLink, remedy: str) -> None:
    """Thin out the `tried` slots of links that have rows only every so many slots."""
    turns = [common_step([np.unique(own)]) for own in listed]
    if len(links) > 2 and links[0].sender == links[2].sender and min(turns[0], turns[2]) == 1:
        # Two first hops that were both tried in every slot would have about this many slots in common.
        expected = np.isin(tried[2], listed[0]).mean() * len(listed[2])
        if expected > 3 and not np.isin(listed[2], listed[0]).any():
            reading = f"never gets through together with {links[2].label}, whose rows count as its losses"
            table.record.warn(links[0].label, reading, "If a packet goes to one only, add rows for losses")
    for place in np.flatnonzero(np.array(turns) > 1):
        tried[place] = tried[place][(tried[place] - listed[place][0]) % turns[place] == 0]
        table.record.warn(links[place].label, f"is read as tried only once in {turns[place]} slots", remedy)


def _chances_of_accident(
    links: list[LinkRows], tried: PerLink, delivered: PerLink, listed: PerLink
) -> dict[int, float]:
    """Map each second hop that lacks what its first hop lost to the chance that this is an accident."""
    chances = {}
    for place in (place for place, link in enumerate(links) if link.is_second_hop):
        first, second = (np.isin(tried[place - 1], own) for own in (delivered[place - 1], listed[place]))
        share = second[first].sum() / max(1, first.sum())
        if 2 * second.sum() > len(listed[place]) and second[~first].sum() <= _STRAYS * share * (~first).sum():
            # Losses come in bursts, so each outage of the first hop counts as one piece of evidence.
            chances[place] = max(0.1, 1 - share) ** (first[:-1] & ~first[1:]).sum()
    # Among many relays, some would look so by chance.
    most = 1 if 2 * len(chances) == len(links) else 0.1 / len(links)
    return {place: chance for place, chance in chances.items() if chance < most}


def with_losses(
    table: Table, role: str, links: list[Link], tried: PerLink, is_lost: list[bool], step: int
) -> list[Link]:
    """Add a loss for each `tried` slot that has no row, on the links that `is_lost` marks."""
    filled, added = links.copy(), 0
    for place in np.flatnonzero(is_lost):
        link, slots = links[place], tried[place]
        own, outcomes = np.searchsorted(slots, link.slots // step), np.zeros(len(slots), np.int64)
        outcomes[own] = link.outcomes
        is_in_step = slots[-1] - slots[0] < len(slots)
        filled[place] = Link(link.label, (slots[0] + np.arange(len(slots))) * step, outcomes, is_in_step)
        added += len(slots) - len(own)
        waits = np.diff(own)
        if max(own[0], len(slots) - 1 - own[-1]) > 4 * waits.max(initial=_LEAST_EVIDENCE):
            reading = "is silent for long before its first row or after its last, which is read as losses"
            table.record.warn(link.label, reading, "If it was not tried, cut the log to a common stretch")
        if role == "time" and len(waits) >= _LEAST_EVIDENCE and np.quantile(waits, 0.02) > 1:
            reading = "has hardly any rows in adjacent slots, so it may not be tried in every slot"
            remedy = "Give the time from one packet to the next as slot_length (--slot-length)"
            table.record.warn(link.label, reading, remedy)
    if added:
        missing = "numbers" if role == "sequence" else "slots"
        remedy = "" if table.options.gaps else f"If nothing was sent in them, give {AS_UNSENT}"
        table.warn(role, f"skips {added:,} {missing}, which are read as lost packets", remedy)
    waits = np.sort(np.diff(np.unique(np.concatenate([link.slots // step for link in links]))))
    if role == "time" and len(waits) > 1 and 4 * waits[-2] < waits[-1] <= added / len(links):
        remedy = "If the clocks changed, give the times a zone. If logging stopped, cut the log there"
        table.warn(role, f"has no row of any link for {waits[-1] - 1:,} slots on end", remedy)
    return filled


def _spans(places: list[np.ndarray], senders: list[str]) -> list[tuple[int, int]]:
    """Return the first and last place at which each link was tried.

    Links that overlap and go by the same clock or sender were tried for as long as any of them shows. So were
    links whose ends differ by no more than an outage could explain.
    """
    spans = [(int(own[0]), int(own[-1])) for own in places]
    outages = [int(np.diff(own).max(initial=1)) - 1 for own in places]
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
