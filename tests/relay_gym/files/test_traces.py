import gzip
import itertools
import warnings

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay_gym import Scenario, load_scenario
from relay_gym.files import reading

K7 = """{"location": "yard", "channels": [11, 12], "node_count": 5}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2024-05-01T10:00:00.0,0,10,11,-70.5,0.9,100
2024-05-01T10:00:00.0,0,10,12,,0.7,
2024-05-01 10:00:01,0,2,,-80,0.5,100
2024-05-01T10:00:02Z,10,3,11.0,-75,0.6,100
2024-05-01T10:00:02Z,2,3,,-75,0.8,100
2024-05-01T10:00:03Z,0,4,11,-75,1.0,100
2024-05-01T10:00:03Z,0,3,11,-90,0.1,100
2024-05-01T10:01:00.0,0,10,11,-70.5,0.5,100
2024-05-01T10:01:30.0,0,10,11,-70.5,0.4,100
2024-05-01T10:02:00.0,2,3,,-95,0,100
"""
PAIR = {"source": 0, "destination": 3, "holding_cost": 1}
LONG_RUN = Scenario([0.5, 0.65], [0.4, 0.3], 1, relay_names=["2", "10"])
LINKS = "src,dst,pdr\nS,a,.9\nS,b,.5\na,D,.6\nb,D,.7\nT,b,.4\nT,c,.3\nc,D,.2\nT,S,.9\nS,D,.1\nU,V,1\n"


def test_links_take_their_long_run_probabilities(load, tmp_path):
    assert load(K7, "yard.k7", **PAIR) == LONG_RUN
    assert load(gzip.compress(K7.encode()), "yard.k7.gz", **PAIR).name == "yard"
    env = gym.make("RelaySelection-v0", scenario=tmp_path / "yard.k7.gz", **{**PAIR, "source": "0"})
    assert env.unwrapped.scenario == LONG_RUN


def test_a_bin_has_the_mean_of_its_rows_and_else_the_last_row_holds(load):
    schedule = load(K7, "yard.k7", slot_length="10ms", bin_width="1min", **PAIR)
    assert (schedule.start_slots, schedule.horizon) == ((0, 6000, 12000), 18000)
    assert [phase.first_hop for phase in schedule.phases] == [(0.5, 0.8), (0.5, 0.575), (0.5, 0.55)]
    assert [phase.second_hop for phase in schedule.phases] == [(0.8, 0.3), (0.8, 0.3), (1e-12, 0.3)]


def test_one_bin_gives_the_long_run(load):
    [phase] = load(K7, "yard.k7", slot_length=1, bin_width="1h", **PAIR).phases
    assert phase == load_scenario(LONG_RUN, horizon=3600)


def test_a_link_is_down_before_its_first_row_but_a_channel_not_yet_swept_does_not_count(load):
    rows = "time_s,src,dst,channel,pdr\n0,0,1,11,.8\n60,0,1,12,.4\n60,1,3,,.5\n"
    with pytest.warns(UserWarning, match="from 1 to 3 delivers nothing before its first row.*--gaps unsent"):
        schedule = load(rows, slot_length=1, bin_width=60, **PAIR)
    assert load(rows, slot_length=1, bin_width=60, gaps="lost", **PAIR) == schedule
    assert [(p.first_hop[0], p.second_hop[0]) for p in schedule.phases] == [(0.8, 1e-12), (0.6, 0.5)]


@pytest.mark.parametrize(
    "contents",
    [
        "src,dst,pdr\n0,1,0.9\n1,3,0.6\n",
        "From;To;PRR (%)\n0;1;90\n1;3;60\n",
        "tx_id rx_id packet_loss_rate rssi\n0 1 0.1 -70\n1 3 0.4 -80\n",
        ",Sender,Receiver,Delivery ratio\n0,0.0,1.0,0.9\n1,1.0,3.0,0.6\n",
        "src,dst,pdr\n0,1,0.9\nsrc,dst,pdr\n1,3,0.6\n1,1,0.5\n",
    ],
)
def test_link_tables_are_read_like_any_other(load, contents):
    assert load(contents, **PAIR) == Scenario(0.9, 0.6, 1, relay_names=["1"])


@given(
    st.lists(
        st.tuples(
            st.integers(0, 4), st.integers(0, 4), st.sampled_from(["", 11, 12, 13]), st.integers(0, 10)
        ),
        max_size=60,
    )
)
def test_random_traces_against_the_definition(load, rows):
    warnings.filterwarnings("ignore", ".*(plain mean of rows|no row on some channels|goes only from src)")
    rows = [(0, 1, "", 5), (1, 3, 12, 5), *rows]

    def link(*ends):
        each = [
            [n / 10 for *pair, on, n in rows if tuple(pair) == ends and on in ("", channel)]
            for channel in (11, 12, 13)
        ]
        return np.mean([np.mean(values or 0) for values in each])

    lines = "".join(f"{src},{dst},{channel},{tenths / 10}\n" for src, dst, channel, tenths in rows)
    network = load('{"channels": [11, 12, 13]}\nsrc,dst,channel,pdr\n' + lines, "a.k7", **PAIR)
    relays = [node for node in (1, 2, 4) if link(0, node) and link(node, 3)]
    assert network.relay_names == tuple(map(str, relays))
    assert network.first_hop == pytest.approx([link(0, node) for node in relays])
    assert network.second_hop == pytest.approx([link(node, 3) for node in relays])


def test_without_a_pair_those_with_most_relays_are_listed(load):
    with pytest.raises(ValueError, match="choose source and destination") as error:
        load(LINKS)
    assert str(error.value).splitlines()[1:] == [
        "  --source T --destination D: 3 relays",
        "  --source S --destination D: 2 relays",
        "  --source T --destination b: 1 relay",
        "  --source T --destination a: 1 relay",
    ]
    with pytest.raises(ValueError, match=r"relays:\n  --source S --destination D: 2 relays$"):
        load(LINKS, source="S")


@pytest.mark.parametrize("sources", [["S", "T"], "S, T"])
def test_several_sources_share_the_relays_and_relay_for_nobody(load, sources):
    network = load(LINKS, source=sources, destination="D", holding_cost=1, throughput_weight=9)
    assert (network.source_names, network.relay_names) == (("S", "T"), ("a", "b", "c"))
    assert (network.first_hop, network.second_hop) == (((0.9, 0.5, 0), (0, 0.4, 0.3)), (0.6, 0.7, 0.2))


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        (K7, {"source": 9}, "source '9' is not in the file, which has: 0, 2, 3, 4, 10"),
        (K7, {"destination": 0}, "not a source"),
        (K7, {"source": [0, 0]}, "each node once"),
        (K7, {"source": [0, 4]}, "no node both hears 4 and reaches 3"),
        (K7, {"slot_length": 1}, "give bin_width"),
        (K7.replace(",0.7,", ",70,"), {}, "row 4, column 'pdr'.*at most 1"),
        (K7.replace("[11, 12]", "[1, 2]").replace(",,-", ",11,-"), {}, "not among the first line's channels"),
        (K7.replace('"yard",', "yard,"), {}, "first line is not valid JSON"),
        (LINKS, {"source": "S", "destination": "D", "slot_length": 1}, "no time column"),
        (K7 + "2024-05-01,4,2,,,1,\n", {"source": [0, 4], "slot_length": 1}, "cannot be mixed with phases"),
        ("src,pdr\n0,.5\n", {}, "needs a destination column"),
        (gzip.compress(K7.encode())[:-20], {}, "damaged or cut short"),
    ],
    ids=itertools.count(),
)
def test_errors_name_the_cause(load, contents, options, message):
    with pytest.raises(ValueError, match=message):
        load(contents, "a.k7", **{**PAIR, **options})


def test_rows_that_cannot_be_used_are_counted(load):
    with pytest.warns(UserWarning, match="row 13 is left out, since it has no pdr"):
        assert load(K7 + "2024-05-02,0,2,11,,,\n", "a.k7", **PAIR) == LONG_RUN
    with pytest.warns(UserWarning, match="row 13 is left out, since the first line does not list"):
        assert load(K7 + "2024-05-02,0,2,26,,1,\n", "a.k7", **PAIR) == LONG_RUN


def test_the_limit_holds_for_the_unpacked_size(load, monkeypatch):
    monkeypatch.setattr(reading, "MAX_TABLE_BYTES", 1000)
    assert load(gzip.compress(K7.ljust(1000).encode()), "a.k7.gz", **PAIR) == LONG_RUN
    with pytest.raises(ValueError, match="unpacks to more than the limit of 1,000 bytes"):
        load(gzip.compress(K7.ljust(1001).encode()), "a.k7.gz", **PAIR)


def test_options_do_not_apply_to_a_built_in_scenario():
    with pytest.raises(ValueError, match="source does not apply"):
        load_scenario("fig2a", source=0)
