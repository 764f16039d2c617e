"""Counts, long tables, graphs and stated roles, and the advice about a doubtful or refused file."""

import contextlib
import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA

from relay_gym import Scenario, load_scenario
from relay_gym.internal import interpretations_of

SAMPLES = DATA / "shapes"
ENDS = {"source": "pump", "destination": "base", "holding_cost": 1}
ARRIVALS = {**ENDS, "gaps": "lost"}
LINKS = [("pump", "east"), ("pump", "west"), ("east", "base"), ("west", "base")]
RATIOS = [0.8, 0.6, 0.9, 0.7]  # of those links, in the tables
LOGGED = [49 / 60, 38 / 60, 55 / 60, 43 / 60]  # and in the logs
EXPECTED = Scenario(RATIOS[:2], RATIOS[2:], 1, relay_names=["east", "west"])
BY_HOP = [("east", 1), ("west", 1), ("east", 2), ("west", 2)]
COUNTS = [(50, 40), (50, 30), (50, 45), (50, 35)]


def text_of(header, links, values):
    rows = [[*link, *np.atleast_1d(own).tolist()] for link, own in zip(links, values, strict=True)]
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def assert_links(network, chances):
    assert network.relay_names == ("east", "west")
    for phase in network.as_phases():
        assert [*phase.first_hop, *phase.second_hop] == pytest.approx(chances, abs=1e-6)


def warns(pattern):
    return pytest.warns(UserWarning, match=pattern) if pattern else contextlib.nullcontext()


@pytest.mark.parametrize(
    ("name", "options", "chances", "warning"),
    [
        ("forwarded.csv", ARRIVALS, [*LOGGED[:2], 44 / 49, 27 / 38], "only for what its first hop delivered"),
        ("forwarded.csv", {**ENDS, "gaps": "forwarded"}, [*LOGGED[:2], 44 / 49, 27 / 38], None),
        ("reboot.csv", ARRIVALS, LOGGED, "goes back|a restart"),
        ("taking-turns.csv", ARRIVALS, LOGGED, "only once in 2 slots"),
        ("clocks-forward.csv", {**ARRIVALS, "slot_length": "5min"}, LOGGED, "skips more slots"),
        ("blank-is-lost.csv", {**ENDS, "columns": {"success": "rssi"}}, LOGGED, None),
        ("received-at.csv", ARRIVALS, LOGGED, None),
        ("zero-omitted.jsonl", ARRIVALS, LOGGED, None),
        ("running-pdr.csv", {**ENDS, "columns": {"success": "success"}}, LOGGED, None),
        ("seq-in-text.csv", {**ARRIVALS, "columns": {"sequence": "payload"}}, LOGGED, None),
        ("units-row.csv", {}, LOGGED, None),
        ("counts.csv", ENDS, RATIOS, None),
        ("lost-counts.csv", ENDS, [1, 0.998, 1, 1], None),
        ("graph.json", ENDS, RATIOS, None),
        ("graph.json", {**ENDS, "columns": {"destination": "target"}}, RATIOS, None),
        ("long-form.csv", {"holding_cost": 1}, RATIOS, None),
        ("missing-ratio.csv", ENDS, RATIOS, "row 3 is left out"),
        ("links-in-turn.csv", {**ENDS, "slot_length": 1, "bin_width": "10min"}, RATIOS, "its first value"),
    ],
)
def test_the_samples(name, options, chances, warning):
    with warns(warning):
        assert_links(load_scenario(SAMPLES / name, **options), chances)


def test_names_that_look_the_same_are_one(load):
    network = load_scenario(SAMPLES / "hard-space.csv", holding_cost=1, throughput_weight=5)
    assert network.first_hop == ((0.8, 0.6), (0.5, 0.4))
    assert load("relay,hop,pdr\né 1,1,.8\ne\u0301\xa01,2,.9\n", holding_cost=1).relay_names == ("é 1",)
    trace = "src,dst,pdr\nmy\xa0pump,a  1,.8\na\u200b 1,base,.9\n"
    assert load(trace, **{**ENDS, "source": "my pump"}).second_hop == (0.9,)


@pytest.mark.parametrize(
    "headings",
    [
        *("tx,rx", "Sent,Acked", "packets_sent,packets_received", "tx_count,rx_count", "attempts,successes"),
        *(
            "TX,ACK",
            "#sent,#rcvd",
            "tx_frames,rx_frames",
            "sent_count,received_count",
            "No. sent,No. received",
        ),
    ],
)
def test_counts_of_packets(load, headings):
    assert load(text_of(f"src,dst,{headings}", LINKS, COUNTS), **ENDS) == EXPECTED
    assert load(text_of(f"relay,hop,{headings}", BY_HOP, COUNTS), holding_cost=1) == EXPECTED


@pytest.mark.parametrize(("counts", "column"), [(("5O", 30), "sent"), ((50, "3O"), "received")])
def test_a_stray_cell_among_counts_is_named(load, counts, column):
    contents = text_of("src,dst,sent,received", LINKS, [COUNTS[0], counts, *COUNTS[2:]])
    with pytest.raises(ValueError, match=f"row 3, column '{column}': .* must be a number"):
        load(contents, **ENDS)


def test_counts_in_other_forms(load):
    outcomes = [(received, sent - received) for sent, received in COUNTS]
    assert load(text_of("src,dst,received,lost", LINKS, outcomes), **ENDS) == EXPECTED
    for key, place in (("successes", 0), ("received", 0), ("losses", 1), ("lost", 1)):
        contents = text_of("src,dst,n,k", LINKS, [(50, own[place]) for own in outcomes])
        assert load(contents, columns={"attempts": "n", key: "k"}, **ENDS) == EXPECTED
    # The rows of a link are pooled, though no row loses more than one packet.
    contents = text_of("src,dst,sent,lost", LINKS * 2, [(100, 1)] * 4 + [(20, 0), (300, 1)] * 2)
    assert_links(load(contents, columns={"losses": "lost"}, **ENDS), [119 / 120, 398 / 400] * 2)
    contents = text_of("src,dst,sent,lost", LINKS * 3, [(10, 1)] * 4 + [(18, 0)] * 4 + [(12, 0)] * 4)
    with pytest.warns(UserWarning, match="only 0 and 1, but is read as a count.*losses=lost.*lost=lost"):
        assert_links(load(contents, **ENDS), [39 / 40] * 4)
    assert load(text_of("tx,rx,src,dst", COUNTS, LINKS), **ENDS) == EXPECTED
    with pytest.warns(UserWarning, match="is the count, and not 'dropped'"):
        assert (
            load(text_of("src,dst,sent,lost,dropped", LINKS, [(50, own[1], 1) for own in outcomes]), **ENDS)
            == EXPECTED
        )
    with pytest.warns(UserWarning, match="running total"):
        load(text_of("src,dst,sent,received", LINKS * 2, [*COUNTS, *2 * np.array(COUNTS)]), **ENDS)


@pytest.mark.parametrize(("outcome", "columns"), [("success", {}), ("lost", {"lost": "lost"})])
def test_outcomes_beside_a_constant_are_no_counts(outcome, columns):
    log = pd.read_csv(SAMPLES / "blank-is-lost.csv")
    log = (
        log[["src", "dst"]]
        .assign(sent=32, **{outcome: log.rssi.isna() == (outcome == "lost")})
        .astype({outcome: int})
    )
    with pytest.warns(UserWarning, match="each retry follows.*ignore=sent"):
        load_scenario(log, columns=columns, **ENDS)
    assert_links(load_scenario(log, columns={**columns, "ignore": "sent"}, **ENDS), LOGGED)


def test_a_row_for_each_relay_and_hop(load):
    attempts = [
        (*link, n < 10 * ratio) for link, ratio in zip(BY_HOP, RATIOS, strict=True) for n in range(10)
    ]
    means = pd.DataFrame(attempts, columns=["relay", "hop", "success"]).groupby(["relay", "hop"]).mean()
    assert load_scenario(means, holding_cost=1) == EXPECTED
    network = load(
        "Relay,Hop,Loss (%),cost,burstiness\nb,first,20,3,.5\n,second,10,,.1\na,1,40,2,0\na,2,30,2,0"
    )
    assert (network.relay_names, network.holding_cost) == (("b", "a"), (3, 2))
    assert (network.first_hop, network.second_hop_burstiness) == ((0.8, 0.6), (0.1, 0))
    schedule = load("slot,relay,hop,pdr\n0,a,1,.2\n0,a,2,.9\n50,a,2,.3\n", holding_cost=1)
    assert [(*phase.first_hop, *phase.second_hop) for phase in schedule.phases] == [(0.2, 0.9), (0.2, 0.3)]


def test_a_graph_keeps_its_settings_and_warns_of_those_on_its_nodes(load):
    links = [{"source": a, "target": b, "pdr": pdr} for (a, b), pdr in zip(LINKS, RATIOS, strict=True)]
    graph = {"directed": True, "graph": {}, "nodes": [{"id": "east"}], "links": links, "buffer_size": 7}
    assert load(json.dumps(graph), "a.json", **ENDS) == load_scenario(EXPECTED, buffer_size=7)
    with pytest.warns(UserWarning, match="the entry 'bufer' is not read"):
        assert load(json.dumps({"directed": True, "bufer": 7, "links": links}), "a.json", **ENDS) == EXPECTED
    with pytest.warns(UserWarning, match="the entry 'nodes' is not read"):
        load(json.dumps({"nodes": [{"id": "east", "buffer": 7}], "edges": links}), "a.json", **ENDS)


@pytest.mark.parametrize(
    ("contents", "positions"),
    [
        ("east,.8,.9\nwest,.6,.7\n", (1, 2, 3)),
        ("# my masts\n0,9;east;0,8\n0,7;west;0,6\n", ("2", "3", "1")),
        ("Mast,Up (%),Down\neast,80,.9\nwest,60,.7\n", (1, 2, "Down")),
        ("relay,p,p\neast,.8,.9\nwest,.6,.7\n", (1, 2, 3)),
        ("Mast,3,2\neast,.8,.9\nwest,.6,.7\n", ("Mast", 3, 2)),  # a heading comes before a position
        ("Mast,2024,2023\neast,.8,.9\nwest,.6,.7\n", ("Mast", 2024, 2023)),
    ],
)
def test_columns_by_position(load, contents, positions):
    columns = dict(zip(("relay", "first_hop", "second_hop"), positions, strict=True))
    assert load(contents, columns=columns, holding_cost=1) == EXPECTED


def test_positions_in_a_file_from_matlab_and_in_a_data_frame():
    columns, frame = {"first_hop": 1, "second_hop": 2}, pd.DataFrame({"x": RATIOS[:2], "y": RATIOS[2:]})
    for table in (SAMPLES / "no-header.txt", frame):
        assert load_scenario(table, columns=columns, holding_cost=1, relay_names=["east", "west"]) == EXPECTED


def test_a_first_row_that_counts_up_may_be_the_header_of_a_data_frame(load):
    with pytest.warns(UserWarning, match="row 1 only counts up"):
        load("0,1\n.8,.9\n.6,.7\n", columns={"first_hop": 1, "second_hop": 2}, holding_cost=1)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("rounds", [1, 3])
def test_links_that_are_measured_in_turn_are_not_down_until_then(channels, rounds):
    rows = [
        (*link, channel, ratio)
        for channel in [*range(channels)] * rounds
        for link, ratio in zip(LINKS, RATIOS, strict=True)
    ]
    trace = pd.DataFrame(rows, columns=["src", "dst", "channel", "pdr"]).rename_axis("time_min").reset_index()
    with pytest.warns(UserWarning, match="has its first value"):
        assert_links(load_scenario(trace, slot_length=1, bin_width=60, **ENDS), RATIOS)


def test_a_first_ratio_that_is_missing_is_not_zero(load):
    values = [(0, ratio) for ratio in (0.8, "n/a", 0.9, 0.7)] + [(60, ratio) for ratio in RATIOS]
    with pytest.warns(UserWarning, match="row 3 is left out|has its first value"):
        network = load(text_of("src,dst,time_s,pdr", LINKS * 2, values), slot_length=1, bin_width=60, **ENDS)
    assert_links(network, RATIOS)


def test_hours_and_minutes(load):
    options = {"holding_cost": 1, "slot_length": "1min"}
    network = load_scenario(SAMPLES / "hours-minutes.csv", columns={"time_hhmm": "Time"}, **options)
    assert network.start_slots == (0, 90)
    network = load(
        "relay,span,f,l\na,01:30,.2,.9\na,00:20,.3,.9\n", columns={"duration_hhmm": "span"}, **options
    )
    assert [phase.horizon for phase in network.phases] == [90, 20]


@pytest.mark.parametrize("time", ["10:75:99", "10:00:99", "13:00:00 PM", "01.05.2024 31:00:00"])
def test_a_time_that_no_clock_shows_is_refused(load, time):
    with pytest.raises(ValueError, match=f"row 3, column 'time': '{time}' is no time"):
        load(f"time,relay,f,l,C\n10:00:00,a,.2,.9,1\n{time},a,.3,.9,1\n", slot_length=1)


@pytest.mark.parametrize(
    ("contents", "options", "found"),
    [
        ((SAMPLES / "matrix.csv").read_text(), ENDS, "this is a matrix"),
        ("from/to,1,2,3\n1,0,.8,.6\n2,0,0,.9\n3,0,0,0\n", ENDS, "this is a matrix"),
        ((SAMPLES / "stray-cell.txt").read_text(), {"columns": {"lost": "corrupt"}}, "cell under 'corrupt'"),
        (
            (SAMPLES / "bad-crc.csv").read_text(),
            {**ARRIVALS, "columns": {"success": "crc_ok", "sequence": "seq"}},
            "row 27.*bad checksum",
        ),
        ("Gerät,Empfänger,Zähler\na,b,1\n", {}, "headings in row 1 are known: 'Gerät'"),
        ("relay,hop,pdr\na,1,.8\na,2,.9\na,2,.3\n", {}, "already in row 3 for this hop"),
    ],
    ids=range(6),
)
def test_any_other_shape_is_described_with_a_pointer_to_the_manual(load, contents, options, found):
    with pytest.raises(ValueError, match=f"{found}.*'Other shapes' in docs/your-network.md") as error:
        load(contents, **options)
    assert "no header" not in str(error.value)
    assert "\n## Other shapes\n" in (DATA.parents[1] / "docs" / "your-network.md").read_text()


@pytest.mark.parametrize(
    ("contents", "options", "cause"),
    [
        ("src,dst,sent,received\nS,a,9,8\nS,b,9,7\na,D,5,9\n", {}, "row 4.*9 is more than the 5"),
        ("relay,hop,pdr\na,1,.8\na,2,.9\nb,2,.3\n", {}, "row 4.*no row for its other hop"),
        ("relay,hop,pdr,K\na,1,.8,5\na,2,.9,6\n", {}, "6 differs from 5"),
        (".8,.9\n", {"columns": {"first_hop": 1, "second_hop": 3}}, "no column 3"),
        (",.9\n.6,.7\n.5,.4\n", {"columns": {"first_hop": 1, "second_hop": 2}}, "row 1.*the cell is empty"),
        ("Up,l\n.8,.9\n", {"columns": {"first_hop": "Up", "holding_cost": 1}}, "two roles to column 1"),
        ("src,dst,pdr\nS,a,.5\n", {"gaps": "forwarded"}, "forwarded does not apply"),
    ],
)
def test_errors_name_the_cause(load, contents, options, cause):
    with pytest.raises(ValueError, match=cause):
        load(contents, **options)


def test_an_unused_column_that_could_change_no_number_is_only_recorded(load):
    extras = {"RSSI": [-70, -81], "LQI": [90, 101], "date": ["2024-05-01", "2024-05-02"], "lat": [45.1, 45.2]}
    for name, values in {**extras, "range (m)": [120, 300], "power": [0, 14]}.items():
        relays = pd.DataFrame({"relay": ["east", "west"], "f": RATIOS[:2], "l": RATIOS[2:], name: values})
        trace = pd.DataFrame(LINKS, columns=["src", "dst"]).assign(pdr=RATIOS, **{name: values * 2})
        log = pd.read_csv(SAMPLES / "received-at.csv").drop(columns="received_at")
        log[name] = np.where(log.f_cnt < 30 if name == "date" else log.f_cnt % 2, *values)
        for table, options in ((relays, {"holding_cost": 1}), (trace, ENDS), (log, ARRIVALS)):
            network = load_scenario(table, **options)
            assert_links(network, LOGGED if table is log else RATIOS)
            assert any(f"the column {name!r}" in each["subjects"] for each in interpretations_of(network))


def sample(name, *renamings):
    text = (SAMPLES / name).read_text()
    for old, new in renamings:
        text = text.replace(old, new, 1)
    return text


def forwarded_with_times(delay):
    frame = pd.read_csv(SAMPLES / "forwarded.csv")
    return frame.assign(time_s=10 * frame.pop("seq") + delay * (frame.dst == "base")).to_csv(index=False)


LOSSES = text_of("src,dst,sent,loss", LINKS, [(sent, sent - received) for sent, received in COUNTS])
LATE = text_of("src,dst,time_s,pdr", LINKS, [(0, 0.8), (0, 0.6), (120, 0.9), (180, 0.7)])


@pytest.mark.parametrize(
    ("contents", "options", "headings", "chances"),
    [
        (sample("ack-flag.csv"), ARRIVALS, [], LOGGED),
        (sample("ack-flag.csv"), ENDS, [], LOGGED),
        (sample("blank-is-lost.csv"), ENDS, [], LOGGED),
        (sample("blank-is-lost.csv"), ARRIVALS, [], LOGGED),
        (sample("running-pdr.csv"), ENDS, [], LOGGED),
        (sample("device-gateway.csv"), ARRIVALS, ["device_id"], LOGGED),
        (sample("device-gateway.csv", ("gateway_id", "station")), ARRIVALS, ["device_id", "station"], LOGGED),
        (sample("seq-in-text.csv"), ARRIVALS, ["payload"], LOGGED),
        (sample("reboot.csv", ("seq", "n")), ARRIVALS, ["n"], LOGGED),
        (forwarded_with_times(0), {**ARRIVALS, "slot_length": 10}, [], [*LOGGED[:2], 44 / 49, 27 / 38]),
        (forwarded_with_times(10), {**ARRIVALS, "slot_length": 10}, [], [*LOGGED[:2], 44 / 49, 27 / 38]),
        (sample("counts.csv"), {**ENDS, "columns": {"pdr": "received"}}, [], RATIOS),
        (sample("lost-counts.csv", ("lost", "packet_loss")), ENDS, [], [1, 0.998, 1, 1]),
        (sample("long-form.csv", ("pdr", "mean")), {"holding_cost": 1}, [], RATIOS),
        (text_of("source,target,weight", LINKS, RATIOS), ENDS, ["weight"], RATIOS),
        (pd.read_csv(SAMPLES / "received-at.csv").assign(prr=0.5).to_csv(index=False), ENDS, [], LOGGED),
        (sample("two-settings.csv"), ENDS, [], [0.6, 0.45, 0.675, 0.525]),
        (sample("counts.csv", ("sent", "total")), ENDS, ["total"], RATIOS),
        (sample("counts.csv", ("sent,received", "n,k")), ENDS, ["k", "n"], RATIOS),
        (LOSSES, ENDS, [], RATIOS),
        (LATE, {**ENDS, "slot_length": 1, "bin_width": 60}, [], RATIOS),
        ("Mast,Up,Down\neast,.8,.9\nwest,.6,.7\n", {"holding_cost": 1}, ["Up", "Down"], RATIOS),
    ],
    ids=range(22),
)
def test_following_the_advice_gives_the_right_numbers(tmp_path, contents, options, headings, chances):
    """Take each message's first option, with `headings` for its blanks, until none is offered."""
    (path := tmp_path / "a.csv").write_text(contents)
    given_options, options, blanks = options, dict(options), iter(headings)
    for _ in range(4):
        network = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", ".*a.csv")
            try:
                network = load_scenario(path, **options)
                message = " ".join(str(each.message) for each in caught)
            except ValueError as error:
                message = str(error)
        advice = re.search(r"--(column|gaps) (\w+)(?:=(\w+))?", message)
        if not advice:
            break
        flag, value, heading = advice.groups()
        if flag == "gaps":
            options["gaps"] = value
        else:  # a column that is given a new role loses its old one
            heading = next(blanks) if heading == "HEADING" else heading
            kept = {key: own for key, own in options.get("columns", {}).items() if own != heading}
            options["columns"] = {**kept, value: heading}
    assert options != given_options
    assert network is not None, message
    assert_links(network, chances)


def test_rows_at_two_radio_settings_are_not_taken_for_counts():
    with pytest.warns(UserWarning, match="'tx_power' tells them apart") as caught:
        load_scenario(SAMPLES / "two-settings.csv", **ENDS)
    assert "attempts" not in str(caught[0].message)


def tables_by_role():
    """One table of each kind, with a column for each role that it can use, and its options."""
    rng, ends = np.random.default_rng(0), {key: ENDS[key] for key in ("source", "destination")}
    relays = {"relay": ["a", "b"], "first_hop": [0.3, 0.2], "second_hop": [0.9, 0.7], "holding_cost": [2, 3]}
    twice = {role: values * 2 for role, values in relays.items()} | {"first_hop": [0.3, 0.2, 0.4, 0.1]}
    links = {"source": [a for a, _ in LINKS], "destination": [b for _, b in LINKS]}
    hops = {"relay": [relay for relay, _ in BY_HOP], "hop": [hop for _, hop in BY_HOP]}
    outcomes, slots = rng.integers(2, size=120).tolist(), np.repeat(range(30), 4).tolist()
    often = [{role: values * 30 for role, values in each.items()} for each in (links, hops)]
    return [
        (relays | {"buffer_size": [5, 6], "burstiness": [0.1, 0.2], "horizon": [70, 70]}, {}),
        (twice | {"source": ["x", "x", "y", "y"], "throughput_weight": [4, 4, 5, 5]}, {}),
        (twice | {"start_slot": [0, 0, 9, 9], "end": [9, 9, 30, 30]}, {}),
        (twice | {"duration_s": [9, 9, 30, 30]}, {"slot_length": 1}),
        (twice | {"time_hhmm": ["08:00", "08:00", "09:30", "09:30"]}, {"slot_length": 60}),
        (hops | {"pdr_loss": [0.4, 0.8, 0.1, 0.3]}, {"holding_cost": 1}),
        (links | {"pdr_percent": [80, 60, 90, 70], "channel": [11] * 4}, ENDS),
        (links | {"attempts": [50] * 4, "successes": [40, 30, 45, 35]}, ENDS),
        (often[0] | {"sequence": slots, "lost": outcomes}, ends),
        (often[1] | {"time_ms": slots, "success": outcomes}, {"slot_length": "1ms"}),
        (often[1] | {"retries": rng.integers(3, size=120).tolist()}, {}),
    ]


MISLEADING = [
    "relay",
    "f",
    "l",
    "C",
    "K",
    "src",
    "dst",
    "pdr",
    "loss",
    "hop",
    "success",
    "lost",
    "status",
    "seq",
    "time",
    "slot",
    "sent",
    "retries",
    "notes",
    "x",
]


@pytest.mark.slow
@settings(max_examples=120)
@given(st.sampled_from(tables_by_role()), st.sampled_from(["name", "position", "no header"]), st.data())
def test_a_stated_role_is_used_whatever_the_headings_say(load, table, way, data):
    warnings.filterwarnings("ignore", ".*(each retry follows|may hold successes)")
    columns, options = table
    frame = pd.DataFrame(columns)
    expected = load(frame.to_csv(index=False), **options)
    roles, headings = data.draw(st.permutations(list(columns))), data.draw(st.permutations(MISLEADING))
    frame = frame[roles].set_axis(headings[: len(roles)], axis=1)
    stated = dict(zip(roles, frame.columns if way == "name" else range(1, len(roles) + 1), strict=True))
    contents = frame.to_csv(index=False, header=way != "no header")
    warnings.filterwarnings("ignore", ".*its heading speaks of losses")
    assert load(contents, columns=stated, **options) == expected


@pytest.mark.parametrize("decoy", ["pdr", "first_hop", "success", "retries", "hop", "destination"])
@pytest.mark.parametrize("table", tables_by_role(), ids=range(11))
def test_stated_roles_decide_the_kind_of_table(load, table, decoy):
    warnings.filterwarnings("ignore", ".*(each retry follows|may hold successes|are ignored)")
    columns, options = table
    frame = pd.DataFrame(columns)
    expected = load(frame.to_csv(index=False), **options)
    frame.columns = [f"c{place}" for place in range(len(columns))]
    stated = dict(zip(columns, frame.columns, strict=True))
    frame[decoy] = {"success": 1, "retries": 0, "hop": 1, "destination": "base"}.get(decoy, 0.5)
    assert load(frame.to_csv(index=False), columns=stated, **options) == expected
