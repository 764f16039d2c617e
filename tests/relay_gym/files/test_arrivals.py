"""Where a log lists only arrivals, the losses that are inferred must agree with the rest of the log."""

import warnings

import numpy as np
import pandas as pd
import pytest

from relay_gym import load_scenario
from relay_gym.internal import interpretations_of

OPTIONS = {"source": "S", "destination": "D", "gaps": "lost"}
SLOTS = 300


def arrivals(seed=0, slots=SLOTS):
    """Return the states of two first and two second hops, and a row for each packet that arrived."""
    states = np.random.default_rng(seed).random((4, slots)) < np.array([[0.8], [0.6], [0.9], [0.7]])
    states[:, [0, -1]] = True
    states[:, 119::120] = True  # nothing could show a loss just before a restart
    slot, link = np.nonzero(states.T)
    ends = {"src": np.array([*"SSab"])[link], "dst": np.array([*"abDD"])[link]}
    return states, pd.DataFrame({"seq": slot, **ends}, index=link)


def forwarded(states, log):
    return log[states[log.index % 2, log.seq]]


def read(log, **options):
    """Return each link's recording, and the readings that are warned of."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        network = load_scenario(log.reset_index(drop=True), **OPTIONS | options)
    doubts = [each["reading"] for each in interpretations_of(network) if each["remedy"]]
    return [each.astype(bool).tolist() for each in network.recorded_states], " | ".join(doubts)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "numbered",
    [lambda n, _: n, lambda n, _: (n + 200) % 256, lambda n, _: n % 120, lambda n, link: 2 * n + link % 2],
    ids=["plain", "wrapping", "restarting", "in turn"],
)
def test_a_second_hop_is_tried_only_for_what_it_was_given_to_forward(seed, numbered):
    states, log = arrivals(seed)
    log = forwarded(states, log)
    recordings, doubts = read(log.assign(seq=numbered(log.seq, log.index)))
    assert recordings == [*states[:2].tolist(), *(states[2 + hop][states[hop]].tolist() for hop in (0, 1))]
    assert "only for what its first hop delivered" in doubts


def test_the_options_settle_whether_relays_forward():
    states, log = arrivals()
    log = forwarded(states, log)
    assert read(log, columns={"slot": "seq"}) == ((states & states[[0, 1, 0, 1]]).tolist(), "")
    assert read(log, gaps="forwarded") == (read(log)[0], "")


def test_a_few_rows_that_the_first_hops_logger_missed_do_not_hide_forwarding():
    states, log = arrivals()
    log = forwarded(states, log)
    missed = log.seq[log.index == 3].iloc[5]
    recordings, _ = read(log[(log.index != 1) | (log.seq != missed)])
    assert recordings[3] == states[3][states[1]].tolist()


def test_a_relay_that_forwards_is_charged_no_retries_for_what_it_never_had():
    states, log = arrivals()
    log = forwarded(states, log)
    recordings, _ = read(log.assign(retries=(log.seq == 0).astype(int)))
    lost = (~states[3][states[1]]).sum()  # each after two attempts, the most that any packet has
    assert recordings[3].count(False) == 1 + 2 * lost


@pytest.mark.parametrize("slots", [60, 300])
def test_independent_links_are_read_as_they_are(slots):
    for seed in range(25):
        states, log = arrivals(seed, slots)
        log["time_s"] = 10 * log.seq + np.random.default_rng(seed).random(len(log))
        assert read(log) == read(log, slot_length=10) == (states.tolist(), "")


def test_outages_that_hit_every_link_are_no_sign_of_forwarding():
    is_on = np.arange(SLOTS) % 30 != 7
    log = pd.DataFrame({"seq": np.flatnonzero(is_on).repeat(4)})
    log = log.assign(src=[*"SSab"] * is_on.sum(), dst=[*"abDD"] * is_on.sum())
    assert read(log) == ([is_on.tolist()] * 4, "")


@pytest.mark.parametrize("heading", ["ack", "ok", "dropped"])
def test_a_flag_beside_gaps_is_warned_of(heading):
    states, log = arrivals()
    log[heading] = log.seq % 5 == 0
    assert "the gaps suggest a log of arrivals" in read(log)[1]
    assert read(log, columns={"ignore": heading}) == (states.tolist(), "")


def test_first_hops_that_share_out_the_packets():
    states, log = arrivals()
    is_first = log.index < 2
    recordings, doubts = read(log.assign(seq=np.where(is_first, 3 * log.seq + log.index, log.seq)))
    assert recordings == states.tolist()
    assert "only once in 3 slots" in doubts
    short, few = arrivals(slots=9)
    assert (
        read(few.assign(seq=np.where(few.index < 2, 2 * few.seq + few.index, few.seq)))[0] == short.tolist()
    )
    in_tens = log.seq + log.seq // 10 * 10 + 10 * log.index
    assert "never gets through together" in read(log.assign(seq=np.where(is_first, in_tens, log.seq)))[1]


@pytest.mark.parametrize("options", [{}, {"slot_length": 1}])
@pytest.mark.parametrize(
    ("uptime", "number"),
    [
        (lambda n: n % 290, lambda n: n % 290),
        (lambda n: np.where(n < 200, n + 500, n - 200), lambda n: np.where(n < 200, n + 500, n - 200)),
        (lambda n: n % 200, lambda n: n),
    ],
    ids=["soon before the end", "after a long uptime", "with a counter that is kept"],
)
def test_a_reboot_that_restarts_the_clock(uptime, number, options):
    states, log = arrivals()
    log = log.assign(time_s=uptime(log.seq), seq=number(log.seq))
    recordings, doubts = read(log, **options)
    assert recordings == read(log.drop(columns="time_s"))[0]
    assert [sum(each) for each in recordings] == states.sum(axis=1).tolist()
    assert all(SLOTS - 2 <= len(each) <= SLOTS for each in recordings)
    assert "goes back" in doubts


def test_parts_that_are_out_of_order_or_overlap_are_no_reboot():
    states, log = arrivals()
    log["time_s"] = log.seq
    for parts in ([log[log.seq >= 100], log[log.seq < 100]], [log[log.seq < 100], log[log.seq >= 90]]):
        assert read(pd.concat(parts)) == (states.tolist(), "")


def test_a_reboot_shows_in_a_dated_log_and_in_one_with_the_newest_first():
    states, log = arrivals()
    log = log.assign(seq=log.seq % 240, time_s=log.seq % 240)
    for variant in (log.assign(time_s=1.7e9 + log.time_s), log[::-1]):
        recordings, doubts = read(variant)
        assert recordings == states.tolist()
        assert "goes back" in doubts


def test_numbers_that_count_only_arrivals_do_not_hide_the_gaps_in_the_times():
    states, log = arrivals()
    log = log.assign(time_s=log.seq, seq=log.groupby(level=0).cumcount().to_numpy())
    recordings, doubts = read(log, slot_length=1)
    assert recordings == states.tolist()
    assert "has no gap, but the times have" in doubts
    assert "shows no loss and has no gap" in read(log)[1]


def test_a_counter_that_jumps_is_warned_of_and_is_no_sign_of_forwarding():
    states, log = arrivals()
    log = log.assign(time_s=log.seq, seq=log.seq + 1000 * (log.seq > 100))
    doubts = read(log)[1]
    assert "more numbers than its time allows" in doubts and "no row of any link for 1,000" in doubts
    assert "first hop delivered" not in doubts
    assert read(log, slot_length=1) == (states.tolist(), "")


def test_a_link_that_joins_late_is_warned_of():
    _, log = arrivals()
    assert "silent for long" in read(log[(log.index != 0) | (log.seq > 25)])[1]


def test_bad_frames_without_numbers_do_not_pass_for_all_the_losses():
    _, log = arrivals()
    log = log.assign(ok=log.seq % 50 > 0, seq=log.seq.where(log.seq % 50 > 0))
    assert "yet some numbers are skipped" in read(log, gaps=None)[1]


@pytest.mark.parametrize(
    "text", ["#{}", "{} ping", "node7 seq {}", "seq={} rssi=-70", "Packet {:04d} from S"]
)
def test_stated_sequence_numbers_may_stand_in_a_text(text):
    states, log = arrivals()
    log = log.assign(payload=log.pop("seq").map(text.format))
    assert read(log, columns={"sequence": "payload"}) == (states.tolist(), "")
    chat = pd.DataFrame({"src": ["S"], "dst": ["a"], "payload": ["hello all"]})
    recordings, doubts = read(pd.concat([log[:50], chat, log[50:]]), columns={"sequence": "payload"})
    assert (recordings, doubts) == (states.tolist(), "has no sequence number, so is left out")


@pytest.mark.parametrize("hours", [1, -1])
def test_clocks_that_change(hours):
    states, log = arrivals()
    seconds = 300 * log.seq + 3600 * hours * (log.seq > 100)
    log["time"] = pd.Timestamp("2025-03-30") + pd.to_timedelta(seconds, "s")
    recordings, doubts = read(log, slot_length="5min")
    assert recordings == states.tolist()
    assert "the slots" in doubts
    if hours > 0:
        recordings, doubts = read(log, slot_length="5min", columns={"ignore": "seq"})
        assert len(recordings[0]) == SLOTS + 12
        assert "no row of any link for 12 slots" in doubts


@pytest.mark.parametrize(
    ("role", "mark", "blank"),
    [
        ("success", "-71.5", ""),
        ("success", "x", "NaN"),
        ("success", "10:00:01", "N/A"),
        ("lost", "CRC", ""),
        ("success", "7", "none"),
    ],
)
def test_an_empty_cell_can_be_an_outcome(role, mark, blank):
    states, _ = arrivals()
    log = pd.DataFrame(
        {"seq": np.arange(SLOTS).repeat(4), "src": [*"SSab"] * SLOTS, "dst": [*"abDD"] * SLOTS}
    )
    log["seen"] = np.where(states.T.ravel() == (role == "success"), mark, blank)
    assert read(log, columns={role: "seen"}, gaps=None) == (states.tolist(), "")


@pytest.mark.parametrize(
    "column",
    [{"received": lambda log: 1.7e9 + log.seq}, {"loss": lambda log: 90.5 + log.seq % 30}, {"msg_id": "abc"}],
)
def test_a_column_gets_no_role_that_its_values_do_not_fit(column):
    states, log = arrivals()
    assert read(log.assign(**column)) == (states.tolist(), "")


@pytest.mark.parametrize("heading", ["tx packet number", "rx_pkt_no"])
def test_a_packets_number_is_no_count_of_packets(heading):
    states, log = arrivals()
    assert read(log.rename(columns={"seq": heading})) == (states.tolist(), "")


def test_a_row_without_a_number_is_the_first_packet_or_is_left_out():
    states, log = arrivals()
    assert read(log.assign(seq=log.seq.where(log.seq > 0))) == (states.tolist(), "")
    recordings, doubts = read(log.assign(seq=log.seq.where(log.seq != 7)))
    assert recordings == (states & (np.arange(SLOTS) != 7)).tolist()
    assert "has no sequence number, so is left out" in doubts
