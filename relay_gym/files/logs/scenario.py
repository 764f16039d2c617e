"""Makes the settings of a network from a `Log`: its two-state model, and its recordings to replay."""

import itertools
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from relay_gym.files.headings import HOPS
from relay_gym.files.interpretations import Record
from relay_gym.files.logs.links import Link
from relay_gym.files.logs.log import Log

MOST_BURSTINESS = 0.999999
_LEAST_OVERLAP = 0.8  # of the longest among the links that are cut to a common stretch, to stay aligned
_SLIGHT_CUT = 0.01


def replay_settings(log: Log, record: Record, given: Collection[str]) -> dict[str, Any]:
    """Return the settings of the network that replays `log`. `given` are those that keywords supply."""
    if log.why_no_network:
        raise ValueError(f"{log.why_no_network}\nrelay-bench fit can still estimate each link by itself")
    if log.why_no_replay:
        cause = "a log with irregular gaps can be fitted (relay-bench fit), but not replayed"
        raise ValueError(f"{cause}: {log.why_no_replay}")
    if log.spacing > 1:
        reading = f"are {log.spacing:,} slots apart and are replayed as adjacent, which makes a slot longer"
        record.warn("the attempts", reading, f"If that is meant, give {log.how_to_make_adjacent}")
    log = without_dead_relays(log, record)
    links = [link._replace(slots=link.slots // log.spacing) for link in log.links]
    estimates = [adjacent_estimates(link.outcomes) for link in links]
    settings = model_settings(log.relays, estimates, record, given)
    recordings, clocks = _aligned(links, log.has_clock, record)
    # A network lists the first hops, and then the second hops.
    settings["recordings"] = recordings[::2] + recordings[1::2]
    return settings | {"recording_clocks": clocks[::2] + clocks[1::2]}


def adjacent_estimates(outcomes: np.ndarray) -> tuple[float, float]:
    """Return p and r for attempts in consecutive slots: the share through, and P(on | on) - P(on | off).

    A negative r becomes 0, and so does one that nothing shows.
    """
    before, after = outcomes[:-1], outcomes[1:]
    if before.all() or not before.any():
        return float(outcomes.mean()), 0.0
    difference = after[before == 1].mean() - after[before == 0].mean()
    return float(outcomes.mean()), float(np.clip(difference, 0, MOST_BURSTINESS))


def without_dead_relays(log: Log, record: Record) -> Log:
    """Leave out each relay whose second hop never got through, since it would hold its packets for ever."""
    is_alive = [bool(second.outcomes.any()) for second in log.links[1::2]]
    if not any(is_alive):
        raise ValueError("no second hop ever got through, so there is no network")
    for second, alive in zip(log.links[1::2], is_alive, strict=True):
        if not alive:
            remedy = "If the log marks success in another way, give success= (--success)"
            record.warn(second.label, "never got through, so the relay is left out", remedy)
    links = [link for place, link in enumerate(log.links) if is_alive[place // 2]]
    return log._replace(links=links, relays=list(itertools.compress(log.relays, is_alive)))


def model_settings(
    relays: list[str], estimates: Sequence[tuple[float, float]], record: Record, given: Collection[str]
) -> dict[str, Any]:
    """Return the settings of a bursty network, from p and r of each link in the order of a `Log`."""
    settings: dict[str, Any] = {"relay_names": relays}
    for place, hop in enumerate(HOPS):
        settings[hop] = [float(f"{p:.6g}") for p, _ in estimates[place::2]]
        settings[f"{hop}_burstiness"] = [round(r, 6) for _, r in estimates[place::2]]
    if "holding_cost" not in given:
        record.note("the log", "has no costs, so each holding cost is 1 unless --holding-cost is given")
        settings["holding_cost"] = 1
    return settings


def _aligned(links: list[Link], has_clock: bool, record: Record) -> tuple[list[np.ndarray], list[int]]:
    """Give one clock to links that cover nearly the same slots, and cut them to the slots that all have."""
    in_step = [place for place, link in enumerate(links) if has_clock and link.is_in_step]
    groups: list[list[int]] = []
    stretches: list[tuple[int, int]] = []
    for place in sorted(in_step, key=lambda place: -len(links[place].slots)):
        first, last = links[place].slots[[0, -1]].tolist()
        # A few groups are tried, which is enough for real logs and keeps the work linear.
        for clock in range(max(0, len(groups) - 20), len(groups)):
            start, end = max(first, stretches[clock][0]), min(last, stretches[clock][1])
            longest = len(links[groups[clock][0]].slots)
            if end - start + 1 >= _LEAST_OVERLAP * longest:
                groups[clock].append(place)
                stretches[clock] = start, end
                break
        else:
            groups.append([place])
            stretches.append((first, last))
    recordings, clocks = [link.outcomes for link in links], [0] * len(links)
    for clock, place in enumerate(sorted({*range(len(links))} - {*in_step}), len(groups)):
        record.note(links[place].label, "shares no clock, so starts its replay at a place of its own")
        clocks[place] = clock
    for clock, (group, (start, end)) in enumerate(zip(groups, stretches, strict=True)):
        for place in group:
            link = links[place]
            recordings[place] = link.outcomes[(start <= link.slots) & (link.slots <= end)]
            clocks[place] = clock
            cut = 1 - len(recordings[place]) / len(link.slots)
            if cut:
                remedy = "To replay all of each link by itself, ignore the column of slots or times"
                reading = "is replayed only in the slots that the other links cover too"
                record.warn(link.label, reading, remedy if cut > _SLIGHT_CUT else "")
    if len(groups) == 1 and len(in_step) == len(links):
        record.note("the links", "share a clock, so they stay aligned in a replay")
    for group in groups[1:]:
        leader, other = links[groups[0][0]].label, links[group[0]].label
        reading = f"covers other slots than {leader}, so is not aligned with it in a replay"
        record.warn(other, reading, "To align them, cut the log to a common stretch", len(group))
    return recordings, clocks
