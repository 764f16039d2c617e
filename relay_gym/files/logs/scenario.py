"""Makes the settings of a network from a `Log`: its two-state model, and its recordings to replay."""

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
        raise ValueError(
            "a log with irregular gaps can be fitted (relay-bench fit), but not replayed: "
            + log.why_no_replay
        )
    if log.spacing > 1:
        record.warn(
            "the attempts",
            f"are {log.spacing:,} slots apart and are replayed as adjacent, so a slot of the network "
            f"stands for {log.spacing:,} of the log",
            f"If that is meant, give {log.how_to_make_adjacent}",
        )
    log = without_dead_relays(log, record)
    links = [link._replace(slots=link.slots // log.spacing) for link in log.links]
    settings = model_settings(
        log.relays, [adjacent_estimates(link.outcomes) for link in links], record, given
    )
    recordings, clocks = _aligned(links, record) if log.has_clock else _unaligned(links, record)
    return settings | {"recordings": _by_hop(recordings), "recording_clocks": _by_hop(clocks)}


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
    return log._replace(
        links=[link for place, link in enumerate(log.links) if is_alive[place // 2]],
        relays=[relay for relay, alive in zip(log.relays, is_alive, strict=True) if alive],
    )


def model_settings(
    relays: list[str], estimates: Sequence[tuple[float, float]], record: Record, given: Collection[str]
) -> dict[str, Any]:
    """Return the settings of a bursty network, from p and r of each link in the order of a `Log`."""
    settings: dict[str, Any] = {"relay_names": relays}
    for place, hop in enumerate(HOPS):
        settings[hop] = [float(f"{p:.6g}") for p, _ in estimates[place::2]]
        settings[f"{hop}_burstiness"] = [round(r, 6) for _, r in estimates[place::2]]
    if "holding_cost" not in given:
        record.note(
            "the log", "has no costs, so each holding cost is 1. holding_cost (--holding-cost) sets them"
        )
        settings["holding_cost"] = 1
    return settings


def _by_hop(values: list[Any]) -> list[Any]:
    """Reorder one value per link of a `Log` as a network has them: first hops, and then second hops."""
    return values[::2] + values[1::2]


def _unaligned(links: list[Link], record: Record) -> tuple[list[np.ndarray], list[int]]:
    record.note("the links", "share no clock, so each starts its replay at a place of its own")
    return [link.outcomes for link in links], list(range(len(links)))


def _aligned(links: list[Link], record: Record) -> tuple[list[np.ndarray], list[int]]:
    """Give one clock to links that cover nearly the same slots, and cut them to the slots that all have."""
    groups: list[list[int]] = []
    stretches: list[tuple[int, int]] = []
    for place in sorted(range(len(links)), key=lambda place: -len(links[place].slots)):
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
    for clock, (group, (start, end)) in enumerate(zip(groups, stretches, strict=True)):
        for place in group:
            link = links[place]
            recordings[place], clocks[place] = (
                link.outcomes[(start <= link.slots) & (link.slots <= end)],
                clock,
            )
            if cut := 1 - len(recordings[place]) / len(link.slots):
                remedy = "To replay all of each link by itself, ignore the column of slots or times"
                reading = "is replayed only in the slots that the other links cover too"
                record.warn(link.label, reading, remedy * (cut > _SLIGHT_CUT))
    if len(groups) == 1:
        record.note("the links", "share a clock, so they stay aligned in a replay")
    for group in groups[1:]:
        reading = (
            f"covers other slots than {links[groups[0][0]].label}, so is not aligned with it in a replay"
        )
        record.warn(
            links[group[0]].label, reading, "To align them, cut the log to a common stretch", len(group)
        )
    return recordings, clocks
