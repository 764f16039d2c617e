import pytest

from relay_gym import Scenario

EXPECTED = Scenario([0.68, 0.63], [0.71, 0.64], [92, 79], [50, 20], relay_names=["Roof", "C"])
DOCUMENTS = {
    "records.toml": (
        'K = 50\n[[relays]]\nname="Roof"\nf=0.68\nl=0.71\n'
        'C=92\n[[relays]]\nname="C"\nf=0.63\nl=0.64\nC=79\nK=20'
    ),
    "named.toml": "[relay.Roof]\nf=0.68\nl=0.71\nC=92\nK=50\n[relay.C]\nf=0.63\nl=0.64\nC=79\nK=20",
    "sections.toml": "[Roof]\nf=0.68\nl=0.71\nC=92\nK=50\n[C]\nf=0.63\nl=0.64\nC=79\nK=20",
    "records.yaml": (
        "- {id: Roof, f: 68%, l: .71, cost: 92, K: 50}\n- {id: C, f: 63%, l: .64, cost: 79, K: 20}"
    ),
    "nested.yaml": (
        "name: site\nnodes:\n  Roof: {f: .68, l: .71, C: 92, K: 50}\n  C: {f: .63, l: .64, C: 79, K: 20}"
    ),
    "spellings.yaml": (
        "- {name: Roof, f: .68, l: .71, C: 92, K: 50}\n- {Name: C, F: .63, L: .64, c: 79, buffer_size: 20}"
    ),
    "wrapped.yaml": (
        "scenario:\n  names: [Roof, C]\n  f: [.68, .63]\n  l: [.71, .64]\n  C: [92, 79]\n  K: [50, 20]"
    ),
    "columns.json": (
        '{"name": ["Roof", "C"], "firstHop": [0.68, 0.63], '
        '"l": [0.71, 0.64], "cost": [92, 79], "K": [50, 20]}'
    ),
    "units.json": (
        '{"site": ["Roof", "C"], "f (%)": [68, 63], "l loss": [0.29, 0.36], "C": [92, 79], "K": [50, 20]}'
    ),
    "jsonlite.json": (
        '[{"f":0.68,"l":0.71,"C":92,"K":50,"_row":"Roof"},{"f":0.63,"l":0.64,"C":79,"K":20,"_row":"C"}]'
    ),
    "rows.json": '[["relay","f","l","C","K"],["Roof",0.68,0.71,92,50],["C",0.63,0.64,79,20]]',
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_records_and_columns(load, name):
    assert load(DOCUMENTS[name], name) == EXPECTED


def test_settings_beside_records_and_numbers_as_names(load):
    network = load('{"horizon": [9], "relays": [{"id": 17, "f": 0.5, "l": 0.6, "C": 1}]}', "a.json")
    assert network == Scenario(0.5, 0.6, 1, horizon=9, relay_names=["17"])
    assert load('{"relay_names": [17, 23], "f": 0.5, "l": 0.6, "C": 1}', "a.json").relay_names == ("17", "23")


def test_only_a_last_line_that_is_cut_short_is_skipped(load):
    lines = '{"f": 0.5, "l": 0.6, "C": 1}\n{"f": 0.4, "l": 0.6, "C": 1}'
    assert load(lines + ",\n", "a.jsonl").first_hop == (0.5, 0.4)
    with pytest.warns(UserWarning, match="the last line is cut short"):
        assert load(lines[:-3], "a.jsonl").first_hop == (0.5,)


def test_a_decimal_comma_that_cannot_be_a_list(load):
    assert load("f: 0,68\nl: 0,7\nC: 1\nK: 1,000,000", "a.yaml") == Scenario(0.68, 0.7, 1, 10**6)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("f: [.5, .4]\nl: .6\nC: 92,79", "a list needs brackets"),
        ("f: 0.5, 0.4\nl: .6\nC: 1", "a list needs brackets"),
        ("f: [.5, .4]\nl: .6\nC: 1\nK: 100 200", "a list needs brackets"),
        ("f: [.5, .4]\nl: .6\nC: 1\nbufer_size: [5, 6]", "Did you mean 'buffer_size'"),
        ("- {f: .5, l: .6, C: 1}\n- {f: .5, C: 1}", "record 2, key 'l': the cell is empty"),
        ("- {f: .5, l: .6, C: [1, 2], name: a}\n- {f: .5, l: .6, C: 1, name: b}", "record 1, key 'C'"),
        ("horizon: 5\nrelays: [{f: .5, l: .6, C: 1, horizon: 6}]", "horizon is given twice"),
    ],
)
def test_doubtful_documents_are_refused(load, contents, message):
    with pytest.raises(ValueError, match=message):
        load(contents, "a.yaml")
