"""Decides whether the slots and sequence numbers that have no row were lost, and fills them in if so."""

import numpy as np

from relay_gym.files.logs.links import Link
from relay_gym.files.steps.table import Table
from relay_gym.networks.replay.recordings import check_recorded_slots

AS_LOST = "gaps='lost' (--gaps lost)"
AS_UNSENT = "gaps='unsent' (--gaps unsent)"
_LEAST_EVIDENCE = 10  # waits between rows, for their common divisor to be no accident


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
    skips_slots = any(map(min, has_losses, has_gaps))
    return [gap and not (loss or skips_slots) for loss, gap in zip(has_losses, has_gaps, strict=True)]


def with_losses(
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
            f"them, give {AS_UNSENT}"
        ) from None
    filled = []
    for link, own, (first, last), adds in zip(links, places, spans, is_lost, strict=True):
        outcomes = np.zeros(last - first + 1, np.int64)
        outcomes[own - first] = link.outcomes
        filled.append(Link(link.label, np.arange(first, last + 1) * step, outcomes) if adds else link)
    for link, own, (first, last), adds in zip(links, places, spans, is_lost, strict=True):
        waits, silence = np.diff(own), max(own[0] - first, last - own[-1])
        if adds and silence > 4 * waits.max(initial=_LEAST_EVIDENCE):
            reading = "is silent for long before its first row or after its last, which is read as losses"
            table.options.record.warn(
                link.label, reading, "If it was not tried then, cut the log to a common stretch"
            )
        if adds and role == "time" and len(waits) >= _LEAST_EVIDENCE and np.quantile(waits, 0.02) > 1:
            reading = "has hardly any rows in adjacent slots, so it may not be tried in every slot"
            remedy = "Give the time from one packet to the next as slot_length (--slot-length)"
            table.options.record.warn(link.label, reading, remedy)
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
            "" if table.options.gaps else f"If nothing was sent in them, give {AS_UNSENT}",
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
