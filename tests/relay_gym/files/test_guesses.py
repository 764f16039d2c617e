"""A guess needs evidence, and a doubtful one is warned of with a remedy that works."""

import ast
import re
import tracemalloc
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relay_gym import Scenario, load_scenario

HEADER, ROWS = "relay,f,l,C\n", "a,.7,.8,2\nb,.6,.75,3\n"
EXPECTED = Scenario([0.7, 0.6], [0.8, 0.75], [2, 3], relay_names=["a", "b"])
PAIR = {"source": "S", "destination": "D", "holding_cost": [2, 3]}
LINKS = "S,a,.7\nS,b,.6\na,D,.8\nb,D,.75\n"


def schedule(heading, *times):
    rows = (
        f"{time},a,.8,{0.1 if phase % 2 else 0.9},1\n{time},b,.7,.7,1\n" for phase, time in enumerate(times)
    )
    return f"{heading},relay,f,l,C\n" + "".join(rows)


def phases(network):
    return [(phase.horizon, phase.second_hop[0]) for phase in network.phases]


@pytest.mark.parametrize(
    "headings",
    [
        "First hop success per frame,Second hop success per frame",
        "Success rate per hop 1,Probability per hop 2",
        "first hop per link,SECOND HOP PER CHANNEL",
        "per_link_first_hop,Hop 2 per-link PDR",
    ],
)
def test_the_word_per_is_no_packet_error_rate(load, headings):
    assert load(f"relay,{headings},C\n{ROWS}") == EXPECTED


@pytest.mark.parametrize(
    "heading", ["PDR per link", "Per-link PDR", "prr_per_channel", "probability per link"]
)
def test_nor_is_it_in_a_trace(load, heading):
    assert load(f"src,dst,{heading}\n{LINKS}", **PAIR) == EXPECTED


@pytest.mark.parametrize(
    "names",
    [
        ("!a1b2c3d4", "!7c5acb10", "!da639b54"),
        ("base", "!deadbeef", "!a1b2"),
        ("%a", "%b", "%c"),
        ("a", "b", "Max"),
        ("N", "S", "SE"),
        ("a", "Mean Street", "Source: b"),
    ],
)
def test_awkward_names_stay_relays(load, names):
    contents = HEADER + "{},.7,.8,2\n{},.6,.75,3\n{},.5,.9,1\n".format(*names)
    assert load(contents).relay_names == names


@pytest.mark.parametrize("name", ["!a1b2c3d4", "#b", "[fe80::2]"])
def test_awkward_names_stay_nodes_of_a_trace(load, name):
    assert load("src,dst,pdr\n" + LINKS.replace("b", name), **PAIR).relay_names == ("a", name)


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("name", ["Total", "Mean"])
def test_a_label_alone_does_not_drop_a_row(load, name, place):
    rows = ["Shell,.7,.8,2\n", "Esso,.5,.9,1\n"]
    rows.insert(place, f"{name},.6,.75,3\n")
    with pytest.warns(UserWarning, match=f"'{name}' is kept.*--keep-row {name}"):
        assert load(HEADER + "".join(rows)).relay_names[place] == name
    assert load(HEADER + "".join(rows), keep_rows=name).num_relays == 3


@pytest.mark.parametrize(
    "row",
    ["Max,.7,.8,3", "Average,.65,.775,2.5", "Total,.65,.78,5", "Weighted mean,.68,.79,2.2", "#c,.5,.5,1"],
)
def test_a_full_row_is_dropped_only_with_a_warning_and_can_be_kept(load, row):
    name = row.partition(",")[0]
    with pytest.warns(UserWarning, match=f"row 4.*keep_rows='{name}'"):
        assert load(HEADER + ROWS + row) == EXPECTED
    assert load(HEADER + ROWS + row, keep_rows=[name]).relay_names == ("a", "b", name)


def test_a_total_that_was_added_to_a_saved_table_is_left_out(load):
    with pytest.warns(UserWarning, match="'Total' is left out"):
        assert load("relay,f,l,C,format\na,.7,.8,2,1\nb,.6,.75,3,1\nTotal,1.3,1.55,5,2\n") == EXPECTED


def test_the_average_of_each_group_is_left_out(load):
    with pytest.warns(UserWarning, match=r"'Mean' is left out as a summary \(likewise 1 more\)"):
        network = load(HEADER + ROWS + "Mean,.65,.775,2.5\nc,.2,.3,7\nd,.4,.5,9\nMean,.3,.4,8\ne,.1,.1,1\n")
    assert network.relay_names == tuple("abcde")


@pytest.mark.parametrize(
    ("contents", "options", "lengths"),
    [
        (schedule("date", 20240531, 20240601), {"slot_length": "1h"}, [24, 24]),
        (schedule("date", 240531, 240601), {"slot_length": "1h"}, [24, 24]),
        (schedule("start_slot,end_slot", "0,1000", "1000,5000"), {}, [1000, 4000]),
        (schedule("start_slot,stop", "1,1000", "1001,5000"), {}, [1000, 4000]),
        (schedule("start_slot,duration", "0,1000", "1000,4000"), {}, [1000, 4000]),
        (schedule("start (min),end", "0,1", "1,5"), {"slot_length": 1}, [60, 240]),
        (schedule("start,end", "10:00:00,10:01:00", "10:01:00,11:00:00"), {"slot_length": 60}, [1, 59]),
        (schedule("start_slot,end_slot", "0,10", "10,25"), {"slot_length": 1, "bin_width": 10}, [10, 10, 5]),
        (schedule("end slot", 1000, 5000), {}, [1000, 4000]),
        (schedule("slots", 2000, 500), {}, [2000, 500]),
        (schedule("Duration (min)", 30, 10), {"slot_length": 60}, [30, 10]),
        (schedule("time slots", 2000, 500), {"columns": {"duration": "time slots"}}, [2000, 500]),
        (schedule("time", "0830", "0900"), {"columns": {"time_hhmm": "time"}, "slot_length": 60}, [30, 30]),
        (schedule("time", "0830", "0900"), {"columns": {"time_s": "time"}, "slot_length": 1}, [70, 70]),
    ],
)
def test_dates_ends_and_durations(load, contents, options, lengths):
    assert phases(load(contents, **options)) == list(zip(lengths, [0.9, 0.1, 0.1], strict=False))


def test_links_on_channels_of_their_own_are_not_averaged_over_channels(load):
    assert load("src,dst,channel,pdr\nS,a,11,.7\nS,b,11,.6\na,D,15,.8\nb,D,20,.75\n", **PAIR) == EXPECTED


def test_the_rows_of_a_link_are_weighted_by_their_attempts(load):
    contents = "src,dst,pdr,tx_count\nS,a,.9,1000\nS,a,0,1\nS,b,.7,100\na,D,.8,100\nb,D,.6,100\n"
    assert load(contents, **PAIR).first_hop == pytest.approx([900 / 1001, 0.7])


@pytest.mark.parametrize(
    "contents",
    [
        ",First hop,,Second hop,,\nRelay,p,r,p,r,cost\na,.7,.4,.8,.4,2\nb,.6,.3,.75,.3,3\n",
        "relay,f,l,C,burstiness (%)\na,.7,.8,2,40\nb,.6,.75,3,30\n",
    ],
)
def test_burstiness_as_r_and_in_percent(load, contents):
    assert load(contents) == load_scenario(
        EXPECTED, first_hop_burstiness=[0.4, 0.3], second_hop_burstiness=[0.4, 0.3]
    )


@pytest.mark.parametrize(
    ("name", "contents"),
    [
        ("a.csv", "relay,source,f,l,C\na,cam,.7,.8,2\n,gate,.4,,\nb,cam,.6,.75,3\n,gate,.5,,\n"),
        (
            "a.yaml",
            "sources:\n- {name: cam, f: [.7, .6]}\n- {name: gate, f: [.4, .5]}\n"
            "relays: [a, b]\nl: [.8, .75]\nC: [2, 3]",
        ),
        (
            "a.toml",
            "[sources.cam]\nf = [0.7, 0.6]\n[sources.gate]\nf = [0.4, 0.5]\n"
            "[relays.a]\nl = 0.8\nC = 2\n[relays.b]\nl = 0.75\nC = 3",
        ),
    ],
)
def test_sources_grouped_by_relay_or_given_as_records(load, name, contents):
    shared = {"first_hop": [[0.7, 0.6], [0.4, 0.5]], "source_names": ["cam", "gate"], "throughput_weight": 9}
    assert load(contents, name, throughput_weight=9) == load_scenario({**EXPECTED.to_dict(), **shared})


@pytest.mark.parametrize(
    ("contents", "options", "doubt"),
    [
        ("relay,first hop loss,l,C\n" + ROWS, {}, "may hold successes"),
        ("relay,first hop success (error),l,C\na,.3,.8,2\n", {}, "may hold successes"),
        ("relay,f loss (%),l,C\na,.3,1,2\n", {}, "has numbers below 1"),
        ("relay,f (%),l,C\na,.7,.8,2\nb,60,.75,3\n", {}, "has numbers below 1"),
        ("relay,f,l,C,height\na,.7,.8,2,12\n", {}, "numbers are ignored"),
        ("relay,f,l,C,burstiness,sees\na,.7,.8,2,.4,feedback\n", {}, "values are ignored"),
        ("relay,f,l,C,first hop r\na,.7,.8,2,120\n", {}, "numbers are ignored"),
        ("EUI,f,l,C\n17,.7,.8,2\n23,.6,.75,3\n", {}, "is read as the relays' names"),
        ("Packet error rates\nf,C\n.1,1\n", {"second_hop": 1}, "speaks of losses"),
        (schedule("time", 0, 60), {"slot_length": 1}, "names no unit"),
        (schedule("time", 20240531, 20240601), {"slot_length": 1}, "dates without separators"),
        (schedule("time slots", 500, 2000), {}, "does not begin at 0"),
        (schedule("time (min)", 30, 10), {"slot_length": 1}, "does not begin at 0"),
        (schedule("day,time", "Mon,10:00:00", "Tue,11:00:00"), {"slot_length": 1}, "'day'.*ignored"),
        (schedule("slot,end_slot", "0,10", "20,30"), {}, "each row holds until the next"),
        ("src,dst,channel,pdr\nS,a,1,.7\nS,a,2,.7\nS,b,1,.6\na,D,3,.8\nb,D,3,.7\n", PAIR, "no row on some"),
    ],
)
def test_a_doubt_is_warned_of_and_the_option_in_the_warning_ends_it(load, contents, options, doubt):
    with pytest.warns(UserWarning, match=doubt) as caught:
        load(contents, **options)
    [warning] = caught
    columns = ast.literal_eval(re.search(r"columns=(\{.*?\})", str(warning.message))[1])
    load(contents.replace("EUI", "HEADING"), columns=columns, **options)


@pytest.mark.parametrize(
    ("contents", "doubt"),
    [
        ("src,dst,pdr\nS,a,.1\n" + LINKS, "S to a is the plain mean.*--column attempts="),
        ("src,dst,pdr,time_s,power\nS,a,.1,9,low\n" + LINKS.replace("\n", ",0,high\n"), "plain mean"),
        ("src,dst,pdr\n" + LINKS + "S,c,.5\nC,D,.5\n", "'C' and 'c' among the nodes"),
        ("src,dst,pdr\n" + LINKS + "S,c,.5\nD,c,.5\n", "node c is no relay"),
    ],
)
def test_doubts_about_a_traces_rows(load, contents, doubt):
    with pytest.warns(UserWarning, match=doubt):
        load(contents, **PAIR)


@pytest.mark.parametrize(
    ("contents", "options", "cause"),
    [
        (schedule("time", "0800", "0830"), {"slot_length": 1}, "time of day or a count.*--column"),
        (schedule("date", 31052024, "01062024"), {"slot_length": 1}, "unit is not clear.*--column"),
        (schedule("time slots", 2000, 500), {}, "starts of the phases or their lengths.*--column"),
        (schedule("slots", 20, 5) + "9,a,.8,.9,1", {}, "end at 25 and another's at 34"),
        ("time (min),a first hop,a second hop,b first hop,b second hop\n0,.8,.9,.7,.7\n", {}, "stack them"),
        ("slot,f1,l1,f2,l2\n0,.8,.9,.7,.7\n", {}, "'f1' and 'f2' both speak of first_hop"),
        (schedule("time", 45425.4, 45425.5), {"slot_length": 60}, "already in.*\nBefore that.*names no unit"),
        ("Mast,Up,Down\na,.7,.8\n", {}, "headings in row 1 are known: 'Mast'.*--column"),
        (
            "sources:\n- {name: cam, f: .9}\n- {name: gate, f: .5}\nl: [.8, .7]\nC: 1",
            {},
            "first_hop as a list",
        ),
    ],
)
def test_errors_name_the_real_cause(load, contents, options, cause):
    with pytest.raises(ValueError, match=cause):
        load(contents, "a.yaml" if contents.startswith("sources") else "a.csv", **options)


def test_too_many_sources_are_refused_before_memory_is_taken(load):
    contents = "source,relay,f,l,C\n" + "".join(f"s{n},r{n},.5,.6,1\n" for n in range(5000))
    load(HEADER + ROWS)  # so that the imports are not counted
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="5,000 sources; the limit is 1,000"):
            load(contents)
        assert tracemalloc.get_traced_memory()[1] < 20e6  # their first hops alone would take 200 MB
    finally:
        tracemalloc.stop()


LIKE_COMMENTS = ["#1", "#north", "!base", "%x", ";y", "--z", "//w"]
AWKWARD = [
    *LIKE_COMMENTS,
    *("Total", "Mean", "Max", "Min", "All", "Sum", "SD", "Count", "50%", "Average this week"),
    *("!a1b2c3d4", "*a", "(a)", "[b]", "---", "..."),
    *("f", "l", "C", "K", "relay", "source", "time", "pdr", "per", "Note:", "end", "Table 1: x", "a b c d e"),
    *("NA", "-", "1", "007", "1.5", "=1+1", "東京"),
]
UNDERSTOOD = ["{}", "{}", "measured {}", "{} value"]
HARMLESS = [*UNDERSTOOD, "{} per link", "{} per frame", "{} (2024)", "{} of the node", "my {}", "{} no."]


@settings(max_examples=150)
@given(
    kind=st.sampled_from(["plain", "schedule", "shared", "trace"]),
    names=st.lists(st.sampled_from(AWKWARD), min_size=5, max_size=5, unique=True),
    chances=st.lists(st.integers(1, 9), min_size=9, max_size=9),
    wording=st.tuples(st.integers(0, 5), st.sampled_from(HARMLESS)),
)
def test_awkward_names_and_harmless_words_change_nothing_in_silence(load, kind, names, chances, wording):
    relays, sources = names[:3], names[3:]
    first, second, other = ([tenths / 10 for tenths in chances[start::3]] for start in range(3))
    header = ["relay", "first hop", "second hop", "holding cost", "buffer size"]
    rows = [[relays[i], first[i], second[i], i + 1, 9] for i in range(3)]
    later = [[relays[i], other[i], second[i], i + 1, 9] for i in range(3)]
    expected = {
        "relay_names": relays,
        "first_hop": first,
        "second_hop": second,
        "holding_cost": [1, 2, 3],
        "buffer_size": 9,
    }
    options = {"throughput_weight": 5}
    if kind == "schedule":
        header, rows = ["start slot", *header], [[0, *row] for row in rows] + [[50, *row] for row in later]
        expected["phases"] = [{"slots": 50}, {"slots": 50, "first_hop": other}]
    elif kind == "shared":
        header = ["source", *header]
        rows = [[sources[0], *row] for row in rows] + [[sources[1], *row] for row in later]
        expected |= {"first_hop": [first, other], "source_names": sources}
    elif kind == "trace":
        relays.sort(key=lambda name: (len(name), name))
        header, rows = ["src", "dst", "PDR"], [[sources[0], relays[i], first[i]] for i in range(3)]
        rows += [[relays[i], sources[1], second[i]] for i in range(3)]
        options |= {
            "source": sources[0],
            "destination": sources[1],
            "holding_cost": [1, 2, 3],
            "buffer_size": 9,
        }
    expected, roles = load_scenario(expected, throughput_weight=5), header.copy()
    place, words = wording
    header[place % len(header)] = words.format(header[place % len(header)])
    contents = "\n".join(",".join(map(str, row)) for row in [header, *rows])
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", ".*relays.csv")
        try:
            assert load(contents, **options) == expected or caught
        except ValueError:
            assert words not in UNDERSTOOD or not set(names).isdisjoint(LIKE_COMMENTS)
    # Whatever was refused or doubted is read rightly, and without a word, once it is stated.
    stated = {
        "columns": dict(zip(roles, header, strict=True)),
        "keep_rows": [*{row[0] for row in rows} & {*names}, *relays],
    }
    assert load(contents, **stated, **options) == expected
