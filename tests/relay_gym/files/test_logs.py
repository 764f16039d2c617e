"""Packet logs in the forms that real ones have. Each is written from known states, which must come back."""

import contextlib
import json

import numpy as np
import pandas as pd
import pytest
from support import DATA

from relay_gym import load_scenario
from relay_gym.internal import interpretations_of
from relay_gym.internal.logs import Options, read_log

SAMPLES = DATA / "logs"
HOPS = [("a", 1), ("b", 1), ("a", 2), ("b", 2)]  # in the order of a network's recordings
NODES = [("S", "a"), ("S", "b"), ("a", "D"), ("b", "D")]
ENDS = {"source": "S", "destination": "D"}
SIMULATED = [0.697, 0.767, 0.700, 0.607]  # the samples' first hops and second hops


def states_of(slots, p=0.7, seed=0):
    states = np.random.default_rng(seed).random((4, slots)) < p
    states[:, [0, -1]] = True
    return states


def text_of(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def rows_of(states, links=HOPS):
    """Every attempt, in order of time, as the slot, two cells for the link, and the outcome."""
    return [(slot, *links[hop], int(states[hop, slot])) for slot, hop in np.ndindex(states.shape[::-1])]


def assert_replays(network, states, clocks=(0, 0, 0, 0)):
    assert [each.tolist() for each in network.recorded_states] == [list(each) for each in states]
    assert network.recording_clocks == clocks


def said_of(network):
    return " | ".join(entry["reading"] for entry in interpretations_of(network))


@pytest.fixture
def read(tmp_path):
    """Read a log without making a network, and return it with its warnings."""

    def from_contents(contents, **options):
        (tmp_path / "log.csv").write_text(contents)
        log = read_log(tmp_path / "log.csv", options := Options(**options))
        return log, " | ".join(each["reading"] for each in options.record.interpretations if each["remedy"])

    return from_contents


@pytest.mark.parametrize(
    ("name", "options", "warning"),
    [
        ("received-only", {}, "skips 369 slots.*--gaps unsent"),
        ("status-code", {"success": 0}, None),
        ("out-of-order", {}, None),
        ("sparse-probes", {}, "101 slots apart and are replayed as adjacent.*time=asn.*101"),
        ("sparse-probes", {"columns": {"time": "asn"}, "slot_length": 101}, None),
        ("packet-id", {}, "'via' is read as the relays' names|'id' is not used"),
        ("src-dst", ENDS, None),
        ("is-lost", {}, None),
        ("jitter", {"slot_length": "100ms", "columns": {"time_s": "time"}}, None),
        ("jitter", {}, None),
        ("truncated", {}, "row 1202 is cut short"),
    ],
)
def test_the_same_attempts_in_every_form(name, options, warning):
    with pytest.warns(UserWarning, match=warning) if warning else contextlib.nullcontext():
        network = load_scenario(SAMPLES / f"log-{name}.csv", **options)
    lost = pd.read_csv(SAMPLES / "log-is-lost.csv").groupby(["relay", "hop"]).is_lost
    order = [network.relay_names.index(relay) + 2 * hop for hop in (0, 1) for relay in ("roof", "mast")]
    for hop, key in zip(order, [("roof", 1), ("mast", 1), ("roof", 2), ("mast", 2)], strict=True):
        states = 1 - lost.get_group(key).to_numpy()
        assert network.recorded_states[hop].tolist() == states.tolist()
        difference = states[1:][states[:-1] == 1].mean() - states[1:][states[:-1] == 0].mean()
        assert network.hops.burstiness.flat[hop] == pytest.approx(difference, abs=1e-6)
    assert network.hops.mean.ravel()[order] == pytest.approx(SIMULATED, abs=5e-4)
    assert network.holding_cost == (1, 1)
    assert "each holding cost is 1" in said_of(network)
    assert len(set(network.recording_clocks)) == (4 if name == "packet-id" else 1)


def test_a_code_says_which_value_counted(load):
    with pytest.warns(UserWarning, match="'1' as a success.*--success 0"):
        assert load_scenario(SAMPLES / "log-status-code.csv").first_hop[0] == pytest.approx(0.303, abs=5e-4)
    states = states_of(30)
    rows = [
        (*row[:3], ["TX_OK", "NOACK", "BUSY"][0 if row[3] else 1 + row[0] % 2]) for row in rows_of(states)
    ]
    contents = text_of("slot,relay,hop,result", rows)
    assert_replays(load(contents, success="tx_ok"), states)
    with pytest.raises(ValueError, match=r"got 'TX_OK'.*--success"):
        load(contents)
    with pytest.raises(ValueError, match=r"is \['OK'\], but the column 'result' has only \['TX_OK'"):
        load(contents, success="OK")


def test_each_retry_is_a_failed_attempt(read):
    with pytest.warns(UserWarning, match="each retry follows a failed attempt"):
        network = load_scenario(SAMPLES / "log-retries.csv")
    assert network.hops.mean.T.ravel() == pytest.approx([0.767, 0.769, 0.811, 0.718], abs=5e-4)
    for contents, outcomes in (
        ("retries,acked\n0,1\n2,0\n1,1\n0,1\n", [1, 0, 0, 0, 0, 1, 1]),
        ("seq,retx\n7,1\n8,0\n10,2\n", [0, 1, 1, 0, 0, 0, 0, 0, 1]),  # packet 9 used up its three attempts
        ("seq,tries,ok\n1,1,0\n1,2,0\n1,3,1\n2,1,1\n3,1,0\n3,2,1\n", [0, 0, 1, 1, 0, 1]),
        (text_of("tx_count,ok", [(n + 1, n % 2) for n in range(10)]), [0, 1] * 5),
    ):
        assert read(contents)[0].links[0].outcomes.tolist() == outcomes


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("bits", "first"), [(8, 0), (8, 253), (16, 65_000), (32, 2**32 - 500)])
def test_sequence_numbers_that_wrap_repeat_and_come_late(load, bits, first, seed):
    states, random = states_of(900, seed=seed), np.random.default_rng(seed)
    states[1, :4] = False  # so that this link may first hear after a wrap
    rows = [row for row in rows_of(states, NODES) if row[3]]
    rows += [rows[place] for place in random.integers(len(rows), size=60)]
    rows.sort(key=lambda row: row[0] + 2.5 * (row[0] > 9 and random.random() < 0.05))
    contents = text_of("seqno,src,dst,rssi", [((n + first) % 2**bits, a, b, -80) for n, a, b, _ in rows])
    with pytest.warns(UserWarning, match=f"skips {(~states).sum():,} numbers.*--gaps unsent"):
        network = load(contents, **ENDS)
    assert [each.tolist() for each in network.recorded_states] == states.tolist()
    assert f"wraps round after {2**bits - 1:,}" in said_of(network)


def test_a_restart_loses_nothing_and_keeps_a_senders_links_in_step(read):
    states = states_of(1000)[:2]
    states[:, 597:602] = [[1, 1, 1, 0, 0], [1, 0, 0, 0, 1]]
    rows = [(n % 600, a, b) for n, a, b, on in rows_of(states, NODES) if on]
    log, warned = read(text_of("fcnt,src,dst", rows))
    assert [link.outcomes.tolist() for link in log.links] == states.tolist()
    assert "a restart" in warned


@pytest.mark.parametrize(
    ("numbers", "received", "sent", "warning"),
    [
        ([*range(150, 200), *range(50)], 100, 100, "a restart"),  # too far from 255 for a wrap
        ([*range(50), 60_000, *range(51, 99)], 98, 99, "far from those around it"),
        (range(99, -1, -1), 100, 100, ""),
        (np.random.default_rng(0).permutation(300)[:290], 290, 300, "skips 10"),
        (range(0, 400, 4), 100, 100, ""),  # a counter that four links take turns with
    ],
)
def test_other_ways_of_counting(read, numbers, received, sent, warning):
    log, warned = read(text_of("seq,rssi", [(n, -70) for n in numbers]))
    assert (log.links[0].outcomes.sum(), len(log.links[0].outcomes)) == (received, sent)
    assert warning in warned


def test_times_reveal_an_outage_longer_than_the_counters_cycle(read):
    heard = [*range(400), *range(1000, 1300)]
    log, _ = read(text_of("time_s,seq", [(10 * n + n % 3, n % 256) for n in heard]))
    assert np.flatnonzero(log.links[0].outcomes).tolist() == heard


def test_a_log_of_arrivals_is_never_a_perfect_link_unless_the_user_says_so(load):
    states = states_of(200, 0.4)
    rows = [row for row in rows_of(states) if row[3]]
    timed = text_of(
        "time_s,relay,hop", [(5 * slot + hop + slot % 3 / 10, *link, hop) for slot, *link, hop, _ in rows]
    )
    with pytest.raises(ValueError, match=r"only the packets that arrived.*--slot-length\), which may be 5"):
        load(timed)
    with pytest.warns(UserWarning, match="read as lost"):
        assert_replays(load(timed, slot_length=5), states)
    untimed = text_of("relay,hop,success", [row[1:] for row in rows])
    with pytest.raises(ValueError, match=r"only the packets that arrived.*--gaps unsent"):
        load(untimed)
    assert load(untimed, gaps="unsent").first_hop == (1, 1)
    # One link's logger wrote no losses.
    mixed = text_of(
        "slot,relay,hop,success", [row for row in rows_of(states) if row[3] or row[1:3] != HOPS[0]]
    )
    with pytest.warns(UserWarning, match="read as lost"):
        assert_replays(load(mixed), states)


def test_receivers_of_one_packet_are_links_of_their_own(read):
    states = states_of(200, 0.3)
    rows = [(f"0x{n:02x}", f"g{hop}", -100) for n, hop in np.argwhere(states.T)]
    log, _ = read(text_of("fCnt,gateway_id,rssi", rows))
    assert [link.outcomes.tolist() for link in log.links] == states.tolist()
    with pytest.raises(ValueError, match=r"seem to be of different links.*destination=mast"):
        read(text_of("fCnt,mast,rssi", rows))
    log, _ = read(text_of("fCnt,mast,rssi", rows), columns={"ignore": "mast"})
    assert log.links[0].outcomes.tolist() == states.any(axis=0).tolist()


@pytest.mark.parametrize(
    ("header", "row", "options", "warning"),
    [
        ("seq,crc", lambda n: (n, "good" if n % 3 else "bad"), {}, "may tell which packets were lost"),
        ("seq,rssi", lambda n: (n, -n), {}, "read as perfect"),
        ("time_s,ok", lambda n: (5 * n + n % 2, 1), {"slot_length": 1}, "may not be tried in every slot"),
        ("slot,dst,ok", lambda n: (n + 900 * (n == 99), "ab"[n % 2], 1), {}, "is silent for long"),
        ("sent,ok", lambda n: (n % 2, n % 3 % 2), {}, "cannot be a packet's attempts"),
        ("src,dst,ok", lambda n: (*NODES[n % 3], n % 2), ENDS, "lacks that relay's other hop"),
    ],
)
def test_doubtful_readings_are_warned_of(read, header, row, options, warning):
    assert warning in read(text_of(header, map(row, range(100))), **options)[1]


@pytest.mark.parametrize("spelt", [str, "id-{:x}".format])
def test_random_ids_of_packets_give_no_order(load, spelt):
    states, random = states_of(50), np.random.default_rng(0)
    rows = [(spelt(random.integers(2**32)), *row[1:]) for row in rows_of(states)]
    assert_replays(load(text_of("packet_id,relay,hop,success", rows)), states, (0, 1, 2, 3))


def test_irregular_gaps_are_fitted_but_not_replayed(load, read):
    states = states_of(100)
    contents = text_of("slot,relay,hop,success", [row for row in rows_of(states) if row[0] % 7 != 3])
    with pytest.raises(ValueError, match=r"irregular gaps can be fitted.*but not replayed.*--gaps lost"):
        load(contents)
    assert "nothing was sent" in read(contents)[1]
    kept = np.arange(100) % 7 != 3
    assert_replays(load(contents, gaps="lost"), states & kept)
    assert_replays(load(contents, columns={"ignore": "slot"}), states[:, kept], (0, 1, 2, 3))
    uneven = text_of("time_s,relay,hop,success", [(row[0] ** 2, *row[1:]) for row in rows_of(states)])
    with pytest.raises(ValueError, match=r"not replayed: the times.*unevenly spaced"):
        load(uneven)


def test_a_drifting_clock_neither_skips_nor_repeats_a_slot(load):
    states = states_of(500)
    rows = [(f"{row[0] * 100.7:.2f}", *row[1:]) for row in rows_of(states)]
    assert_replays(load(text_of("time_ms,relay,hop,success", rows), slot_length="100ms"), states)
    with pytest.raises(ValueError, match="Give a shorter slot_length"):
        load(text_of("time_ms,relay,hop", [row[:3] for row in rows if row[3]]), slot_length="1s")


def test_links_are_aligned_only_where_they_were_measured_together(load):
    states = states_of(100)
    rows = [(slot + 1000 * (relay == "b"), relay, hop, on) for slot, relay, hop, on in rows_of(states)]
    with pytest.warns(UserWarning, match="is not aligned"):
        assert_replays(load(text_of("slot,relay,hop,success", rows)), states, (0, 1, 0, 1))
    with pytest.warns(UserWarning, match="is not aligned|read as lost"):
        assert_replays(load(text_of("slot,relay,hop", [r[:3] for r in rows if r[3]])), states, (0, 1, 0, 1))
    late = [row for row in rows_of(states) if row[0] >= 10 or row[1:3] != HOPS[3]]
    with pytest.warns(UserWarning, match="only in the slots that the other links cover"):
        assert_replays(load(text_of("slot,relay,hop,success", late)), states[:, 10:])


@pytest.mark.parametrize(
    ("pattern", "links", "options"),
    [
        ("{}-{}.csv", HOPS, {}),
        ("{}_hop{}.tsv", HOPS, {}),
        ("{}-to-{}.csv", NODES, ENDS),
        ("link_{}_{}_may.jsonl", NODES, ENDS),
    ],
)
def test_one_file_per_link(tmp_path, monkeypatch, pattern, links, options):
    states, folder = states_of(60), tmp_path / "site"
    folder.mkdir()
    (folder / "map.png").write_bytes(b"\0")
    for link, own in zip(links, states, strict=True):
        frame, path = pd.DataFrame({"seq": np.flatnonzero(own), "rssi": -70}), folder / pattern.format(*link)
        if path.suffix == ".jsonl":
            frame.to_json(path, orient="records", lines=True)
        else:
            frame.to_csv(path, index=False, sep="," if path.suffix == ".csv" else "\t")
    monkeypatch.chdir(tmp_path)
    network = load_scenario("site", gaps="lost", **options)
    assert_replays(network, states)
    assert (network.name, network.relay_names) == ("site", ("a", "b"))


def test_json_lines_and_data_frames(load):
    states = states_of(40)
    records = [{"seq": n, "src": a, "dst": b, "ok": bool(on)} for n, a, b, on in rows_of(states, NODES)]
    lines = "\n".join(map(json.dumps, records))
    assert_replays(load(lines, "log.jsonl", **ENDS), states)
    with pytest.warns(UserWarning, match="cut short"):
        assert_replays(load(lines + '\n{"seq": 40, "sr', "log.jsonl", **ENDS), states)
    assert_replays(load_scenario(pd.DataFrame(records), **ENDS), states)


@pytest.mark.parametrize(
    ("contents", "options"),
    [
        ("relay,hop,success\na,1,1\na,2,0\na,1,0\na,2,1\n", {}),
        ("Relay ID;Hop;Got through\na;first;TRUE\na;first;FALSE\na;second;no\na;second;yes\n", {}),
        ("# log\nslot gateway link status\n8 a hop1 lost\n7 a hop1 ok\n7 a hop2 lost\n8 a hop2 ok\n", {}),
        (
            "node,hop,lost,rssi\na,first_hop,0,-70\na,first_hop,1,\na,second_hop,1.0,\na,second_hop,0,-71\n",
            {},
        ),
        ("time_ms,relay,hop,acked\n0,a,f,1\n1,a,l,0\n9,a,f,0\n11,a,l,1\n", {"slot_length": "10ms"}),
        ("seq,relay,hop,success\n0,a,1,1\n1,a,2,0\n2,a,1,0\n3,a,2,1\n", {}),
        ("relay,hop,ok\na,1,true\na,2,false\na,1,false\na,2,true\na,1,tr", {}),
        (
            "Via,Leg,Good\na,1,1\na,2,0\na,1,0\na,2,1\n",
            {"columns": {"relay": "Via", "hop": "Leg", "success": "Good"}},
        ),
    ],
)
def test_logs_are_read_like_other_tables(read, contents, options):
    links = read(contents, **options)[0].links
    found = [(link.label, np.diff(link.slots).tolist(), link.outcomes.tolist()) for link in links]
    assert found == [("a, first hop", [1], [1, 0]), ("a, second hop", [1], [0, 1])]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("relay,success\na,1\nb,0\n", "no column for hop"),
        ("slot,success\n0,1\n1,0\n", "a single link"),
        ("relay,hop,success\na,1,1\na,3,1\n", "row 3, column 'hop': expected 1 or 2"),
        ("relay,hop,success\na,1,1\na,2,0.5\n", "row 3, column 'success': expected 1 or 0"),
        ("relay,hop,success\na,1,1\na,2,\n", "row 3, column 'success': the cell is empty"),
        ("relay,hop,success\na,1,0\n", "no attempt on a, second hop"),
        ("slot,relay,hop,success\n0,a,1,1\n0,a,2,1\n0,a,1,0\n", "row 4.*second attempt in the slot of row 2"),
        (text_of("slot,relay,hop", [(n % 8, "a", h) for n in range(20) for h in (1, 2)]), "sequence=slot"),
        ("src,relay,hop,success\nx,a,1,1\ny,a,1,1\na,a,2,1\n", "several sources"),
        ("src,dst,ok\nS,a,1\na,D,0\n", "--source S --destination D: 1 relay"),
        (
            text_of("id,hop,success", [(n, h, n % 2) for n in range(300) for h in (1, 2)]),
            "seems to count packets",
        ),
        ("slot,relay,hop\n0,a,1\n1,a,2\n900000000,a,1\n", "the limit is 10,000,000"),
        ("relay,hop,success,retries\na,1,1,1e15\na,2,1,0\n", "the limit is 10,000,000"),
        ("relay,hop,success,attempts\na,1,1,0\na,2,1,1\n", "row 2.*retries=attempts"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_logs_are_refused(load, contents, message):
    with pytest.raises(ValueError, match=f"(?s)log.csv: .*{message}"):
        load(contents, "log.csv")
