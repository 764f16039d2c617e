"""Bursty and shared networks in files."""

import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DATA

from relay_gym import load_scenario, save_scenario, scenario_names
from relay_gym.internal import rows_of

SUFFIXES = ["toml", "json", "yaml", "csv", "tsv", "xlsx"]
RELAYS = {"second_hop": [0.6, 0.7], "holding_cost": [2, 1], "relay_names": ["roof", "mast"]}
SHARED = {
    **RELAYS,
    "first_hop": [[0.9, 0.5], [0, 0.4]],
    "source_names": ["van", "bus"],
    "throughput_weight": [20, 30],
}
BURSTY = {**RELAYS, "first_hop": [0.9, 0.5], "first_hop_burstiness": [0.5, 0], "second_hop_burstiness": 0.25}
PAIRS = (
    "source,relay,f,l,C,throughput_weight\nvan,roof,.9,.6,2,20\nvan,mast,.5,.7,1,20\nbus,mast,.4,.7,1,30\n"
)
STORED = {
    "convoy": {**SHARED, "interference": 0.1, "buffer_size": [5, 9], "horizon": 900},
    "flicker": {**BURSTY, "link_knowledge": "feedback", "throughput_weight": 2.5},
}


@pytest.mark.parametrize(
    ("name", "contents"),
    [
        ("a.csv", PAIRS),
        (
            "a.csv",
            "Sender,Site,f_{si},l,C,throughput_weight\nvan,roof,.9,.6,2,20\n,mast,.5,.7,1,\nbus,mast,.4,,,30\n",
        ),
        (
            "a.yaml",
            "f: [[90%, .5], [0, .4]]\nl: [.6, .7]\nC: [2, 1]\nrelays: [roof, mast]\nsources: [van, bus]\n"
            "throughput weight: [20, 30]",
        ),
    ],
)
def test_one_row_a_source_and_relay_where_a_missing_pair_is_out_of_range(load, name, contents):
    assert load(contents, name) == load_scenario(SHARED)


def test_a_slip_in_a_recurring_name_warns(load):
    with pytest.warns(UserWarning, match="'Van' and 'van' under 'source' are read as two names"):
        load(PAIRS.replace("van,roof", "Van,roof") + "bus,roof,.1,.6,2,30\n")


def test_some_of_a_tables_sources(load):
    network = load(PAIRS, source="bus")
    assert (network.source_names, network.first_hop, network.throughput_weight) == (
        ("bus",),
        ((0, 0.4),),
        (30,),
    )


def test_sources_that_share_no_relay_may_be_a_note_on_provenance(load):
    with pytest.warns(UserWarning, match="where the figures came from"):
        load("relay,f,l,C,source\na,.5,.6,1,survey\nb,.4,.7,1,datasheet\n", throughput_weight=9)


@pytest.mark.parametrize(
    ("name", "contents"),
    [
        (
            "a.csv",
            "relay,f,l,C,First-hop burstiness,Burstiness (hop 2)\nroof,.9,.6,2,.5,.25\nmast,.5,.7,1,0,.25",
        ),
        ("a.csv", "relay,f,l,C,burstiness,first_hop_burstiness\nroof,.9,.6,2,.25,.5\nmast,.5,.7,1,.25,0"),
        (
            "a.yaml",
            "second hop burstiness: .25\nrelays:\n- {name: roof, f: .9, l: .6, C: 2, f_burstiness: .5}\n"
            "- {name: mast, f: .5, l: .7, C: 1, f_burstiness: 0}",
        ),
        (
            "a.toml",
            'names=["roof","mast"]\nf=[0.9,0.5]\nl=[0.6,0.7]\nC=[2,1]\nburstiness=0.25\nfirst_hop_burstiness=[0.5,0]',
        ),
    ],
)
def test_burstiness(load, name, contents):
    assert load(contents, name) == load_scenario(BURSTY)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (
            PAIRS.replace(".4,.7", ".4,.8"),
            "row 4, column 'second_hop': 0.8 differs from 0.7 in row 3; a relay has",
        ),
        (PAIRS.replace("1,20", "1,25"), "row 3.*25 differs from 20 in row 2; a source has one"),
        (PAIRS + "bus,mast,.3,.7,1,30\n", "row 5.*'mast' is already in row 4 for this source"),
        (PAIRS.replace(".4,", "0,"), "'bus' reaches no relay"),
        (PAIRS.replace(".4,", ","), "row 4, column 'f': the cell is empty"),
        ("source,f,l,C\na,.5,.6,1\na,.5,.6,1\nb,.5,.6,1\n", "each source needs 2 rows, got 1"),
        (
            "slot,source,relay,f,l,C\n0,a,r,.5,.6,1\n0,b,r,.5,.6,1\n",
            "several sources cannot be mixed with phases",
        ),
        ("source,relay,f,l,C,burstiness\na,r,.5,.6,1,.5\nb,r,.5,.6,1,.5\n", "both bursty links and several"),
        ("slot,f,l,C,burstiness\n0,.5,.6,1,.5\n", "burstiness cannot be mixed with phases"),
        ("f,l,C,burstiness\n.5,.6,1,1\n", "row 2, column 'burstiness'.*below 1"),
        ("f,l,C,first_hop_burstiness\n.5,.6,1,-.1\n", "row 2.*between 0 and 1"),
        ("f,l,C,link_knowledge\n.5,.6,1,some\n", "unknown link_knowledge 'some'"),
        ("f,l,C,link_knowledge\n.5,.6,1,all\n.5,.6,1,feedback\n", "the whole network has one"),
    ],
)
def test_errors_name_the_cause(load, contents, message):
    with pytest.raises(ValueError, match=message):
        load(contents)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_preset_and_stored_sample_reads_back(tmp_path, suffix):
    one_source = {**SHARED, "first_hop": [[0.9, 0]], "source_names": None, "throughput_weight": 5}
    for network in map(
        load_scenario, (*scenario_names("all"), one_source, {**BURSTY, "first_hop_burstiness": 0})
    ):
        save_scenario(network, tmp_path / f"a.{suffix}")
        assert load_scenario(tmp_path / f"a.{suffix}") == network
    for name, settings in STORED.items():
        assert load_scenario(DATA / "format-1" / f"{name}.{suffix}") == load_scenario(settings)


@pytest.mark.slow
@given(
    st.lists(
        st.sampled_from(
            [
                "#a",
                "% b",
                "Mean",
                "total",
                "f",
                "K",
                "NA",
                "-",
                "---",
                "1.0",
                "1",
                "[1, 2]",
                "Note: x",
                "relay",
                "...",
            ]
        ),
        min_size=1,
        max_size=4,
        unique=True,
    ),
    st.sampled_from(["csv", "tsv", "xlsx", "yaml"]),
)
def test_names_that_look_like_comments_summaries_or_headings_read_back(tmp_path, names, suffix):
    warnings.filterwarnings("ignore", ".*is read as a name")
    plain = {
        "first_hop": 0.5,
        "second_hop": 0.6,
        "holding_cost": list(range(len(names))),
        "relay_names": names,
    }
    shared = {
        **plain,
        "first_hop": [[0.5] * len(names)] * len(names),
        "source_names": names,
        "throughput_weight": 1,
    }
    for network in map(load_scenario, (plain, shared, {**plain, "phases": [{"slots": 5}, {"slots": 6}]})):
        save_scenario(network, tmp_path / f"a.{suffix}")
        assert load_scenario(tmp_path / f"a.{suffix}") == network


def test_the_table_of_parameters_has_the_keys_and_the_per_relay_settings():
    assert rows_of(load_scenario(SHARED))[::3] == [
        ["source", "relay", "first_hop", "second_hop", "holding_cost", "buffer_size"],
        ["bus", "roof", 0, 0.6, 2, 100],
    ]
    assert rows_of(load_scenario(BURSTY))[1] == ["roof", 0.9, 0.6, 2, 100, 0.5, 0.25]
