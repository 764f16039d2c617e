"""Stating what the columns mean, the record of interpretations, and what saving refuses."""

import json
import pickle

import gymnasium as gym
import pytest
from support import bench

from relay_gym import Scenario, load_scenario, save_scenario
from relay_gym.internal import interpretation_rows, interpretations_of

EXPECTED = Scenario([0.7, 0.6], [0.8, 0.75], 1, relay_names=["a", "b"])
MASTS = "Mast,Up,Down\na,.7,.8\nb,.6,.75\n"
COLUMNS = {"relay": "Mast", "first_hop": "Up", "second_hop": "Down"}


@pytest.mark.parametrize(
    ("name", "contents"),
    [
        ("a.csv", MASTS),
        ("a.csv", "Survey\n\nMAST;up;down\na;0,7;0,8\nb;0,6;0,75\n"),
        ("a.txt", "Mast a b\nUp .7 .6\nDown .8 .75\n"),
        ("a.json", '{"Mast": ["a", "b"], "Up": [0.7, 0.6], "Down": [0.8, 0.75], "buffer_size": 100}'),
        ("a.yaml", "masts:\n- {Mast: a, Up: .7, Down: .8}\n- {Mast: b, Up: .6, Down: .75}"),
    ],
)
def test_stated_columns_work_in_any_layout(load, name, contents):
    assert load(contents, name, columns=COLUMNS, holding_cost=1) == EXPECTED


@pytest.mark.parametrize(
    ("contents", "columns"),
    [
        ("relay,l,f\na,.7,.8\nb,.6,.75", {"first_hop": "l", "second_hop": "f"}),
        ("relay,first hop loss,l\na,.7,.8\nb,.6,.75", {"first_hop": "first hop loss"}),
        ("relay,f (%),l\na,.7,.8\nb,.6,.75", {"first_hop": "f (%)"}),
        ("relay,Up (%),l\na,70,.8\nb,60,.75", {"first_hop": "Up (%)"}),
        ("relay,Up,l\na,30,.8\nb,40,.75", {"first_hop_loss_percent": "Up"}),
        ("relay,P,p\na,.7,.8\nb,.6,.75", {"first_hop": "P", "second_hop": "p"}),
        ("relay,f,l,source,K\na,.7,.8,x,1\nb,.6,.75,y,2", {"ignore": ["source", "K"]}),
        ("name,site,f,l\nx,a,.7,.8\ny,b,.6,.75", {"relay": "site"}),
    ],
)
def test_stated_columns_replace_any_guess(load, contents, columns):
    assert load(contents, columns=columns, holding_cost=1) == EXPECTED


def test_a_stated_hop_under_a_heading_of_losses_is_warned_of(load):
    contents = "relay,Uplink loss,l\na,.7,.8\nb,.6,.75"
    with pytest.warns(UserWarning, match="its heading speaks of losses.*first_hop_success"):
        assert load(contents, columns={"first_hop": "Uplink loss"}, holding_cost=1) == EXPECTED
    assert load(contents, columns={"first_hop_success": "Uplink loss"}, holding_cost=1) == EXPECTED


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {**COLUMNS, "buffer_size": "Room"}}, "names 'Room', but the headings are 'Mast', 'Up'"),
        ({"columns": {"frist_hop": "Up"}}, "Did you mean 'first_hop'"),
        ({"columns": {"first_hop": "Up", "second_hop": "Up"}}, "two roles"),
        ({"columns": {"first_hop": ["Up", "Down"]}}, "first_hop twice"),
        ({"columns": ["Up"]}, "must map roles to headings"),
        ({"columns": {"channel": "Mast", "f": "Up", "l": "Down"}}, "channel, which this table cannot use"),
        ({"columns": COLUMNS, "keep_rows": "Total"}, "no row of the table has that name"),
        ({"columns": COLUMNS, "success": 0}, "success does not apply"),
    ],
)
def test_an_option_that_cannot_be_followed_is_an_error(load, options, message):
    with pytest.raises(ValueError, match=message):
        load(MASTS, holding_cost=1, **options)


def test_the_network_carries_the_record(load):
    network = load("Survey\nSite,First hop loss (%),l,C,notes\na,30,.8,1,x\nb,40,.75,1,\n")
    record = interpretations_of(network)
    assert [row[:2] for row in interpretation_rows(json.loads(json.dumps(record)))[1:]] == [
        ["the column 'First hop loss (%)'", "read as first_hop"],
        ["the column 'l'", "read as second_hop"],
        ["the column 'C'", "read as holding_cost"],
        ["the column 'Site'", "read as relay"],
        ["the column 'First hop loss (%)'", "in percent, so is divided by 100"],
        ["the column 'First hop loss (%)'", "read as chances of loss, and taken from 1"],
        ["the column 'notes'", "ignored"],
        ["row 1: 'Survey'", "skipped as a title, comment or note"],
    ]
    assert (network, hash(network)) == (EXPECTED, hash(EXPECTED))
    assert interpretations_of(pickle.loads(pickle.dumps(network))) == record
    assert interpretations_of(load_scenario(network, horizon=5)) == record
    assert interpretations_of(load_scenario(network.to_dict())) == []


def test_repeated_warnings_are_counted(load):
    with pytest.warns(UserWarning, match=r"row 3.*likewise row 4.*; 296 more\)") as caught:
        network = load("relay,f,l,C\na,.5,.6,1\n" + "".join(f"#r{n},.5,.6,1\n" for n in range(300)))
    assert len(caught) == 1
    assert interpretations_of(network)[-1]["count"] == 300


def test_the_options_work_in_make_and_in_a_command(tmp_path):
    (path := tmp_path / "masts.csv").write_text(MASTS + "Max,.7,.8\n")
    env = gym.make("RelaySelection-v0", scenario=path, columns=COLUMNS, keep_rows="Max", holding_cost=1)
    assert env.unwrapped.scenario.relay_names == ("a", "b", "Max")
    flags = [f"--column={role}={heading}" for role, heading in COLUMNS.items()]
    done = bench(
        "scenarios",
        "masts.csv",
        *flags,
        "--keep-row=Max",
        "--holding-cost=1",
        "--export=a.toml",
        cwd=tmp_path,
    )
    assert "the column 'Up': read as first_hop" in done.stdout
    assert load_scenario(tmp_path / "a.toml") == env.unwrapped.scenario


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_saving_keeps_every_digit_and_a_relay_that_holds_the_maxima(tmp_path, suffix):
    network = Scenario([0.1 + 0.2, 0.7, 0.7], [0.7, 0.6, 0.7], 1, relay_names=["Anna", "Ben", "Max"])
    save_scenario(network, tmp_path / f"a.{suffix}")
    assert load_scenario(tmp_path / f"a.{suffix}") == network


def test_saving_refuses_what_would_not_read_back_and_keeps_the_old_file(tmp_path):
    (path := tmp_path / "a.csv").write_text("old")
    with pytest.raises(ValueError, match=r"a\.csv was not written.*other relay_names\. Try \.json"):
        save_scenario(Scenario(0.5, 0.6, 1, relay_names=["a "]), path)
    assert path.read_text() == "old"
