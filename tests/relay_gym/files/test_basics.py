import csv
import datetime
import zipfile

import gymnasium as gym
import openpyxl
import pytest
from hypothesis import given
from support import scenarios

from relay_gym import Scenario, load_scenario, save_scenario

SUFFIXES = [".toml", ".json", ".yaml", ".csv", ".tsv", ".xlsx"]
CLEAN = (
    "relay,first_hop,second_hop,holding_cost,buffer_size\ncafé,0.68,0.71,92,1500\nmast,0.63,0.64,79.5,500\n"
)
EXPECTED = Scenario([0.68, 0.63], [0.71, 0.64], [92, 79.5], [1500, 500], relay_names=["café", "mast"])
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
PHASES = "start_slot,relay,f,l,C\n0,a,.5,.6,1\n0,b,.4,.7,2\n30,b,.4,.1,2\n40,b,.4,.7,3\n40,a,.5,.9,1\n"


@pytest.mark.parametrize(
    "contents",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " ,  "),
        CLEAN.replace("\n", "\n\n,,,,\n"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("0.68", "68%").replace("0.71", "71 %"),
        CLEAN.replace("1500", '"1,500"'),
        CLEAN.replace("1500", "1.5E+03"),
        CLEAN.replace("first_hop,second_hop,holding_cost,buffer_size", "F,l,C,k"),
        CLEAN.replace("first_hop,second_hop", "First Hop,SECOND-HOP"),
        CLEAN.replace("size\n", "size,Notes\n").replace("1500", '1500,"windy, 2\nlines"'),
        CLEAN.replace("size\n", "size,site\n").replace("1500", "1500,north"),
        'Survey of the 5" masts, March\n\n' + CLEAN,
        CLEAN.replace("é", "e\u0301"),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS.replace("1500", "1.500"),
        SEMICOLONS.replace("1500", "1\u00a0500"),
        "K,C,l,f,relay\n1500,92,.71,.68,café\n500,79.5,.64,.63,mast",
    ],
)
def test_tables_read_the_same_however_they_were_saved(load, contents):
    assert load(contents) == EXPECTED


def test_what_is_assumed_or_ignored_is_said(load):
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        assert load(CLEAN.encode("cp1252")) == EXPECTED
    with pytest.warns(UserWarning, match="'height' is not a setting"):
        assert load(CLEAN.replace("size\n", "size,height\n").replace("1500", "1500,12")) == EXPECTED


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (CLEAN.replace("0.68", "68"), "row 2, column 'first_hop'.*write 0.68 or 68%"),
        ("Title\n\n" + CLEAN.replace("0.64", ""), "row 5, column 'second_hop': the cell is empty"),
        (CLEAN.replace(",500", ""), "row 3, column 'buffer_size': the cell is empty"),
        (CLEAN.replace("92", "n/a"), "row 2, column 'holding_cost'.*must be a number, got 'n/a'"),
        (CLEAN.replace("92", "92%"), "not a probability"),
        (CLEAN.replace("buffer_size", "f"), "row 1, column 'f': duplicate column"),
        (CLEAN.replace("buffer_size", "bufer_size"), "column 'bufer_size'.*Did you mean 'buffer_size'"),
        (CLEAN.replace("buffer_size", "Buffer (kB)"), "'kB' is not a known unit of buffer_size"),
        (CLEAN.replace("mast", "café"), "row 3, column 'relay': 'café' is already in row 2"),
        (CLEAN.replace("79.5", "79,5"), "row 3: '500' is to the right of the last heading"),
        (CLEAN.replace("café", '"café'), "a quote is not closed"),
        ("throughput_weight,50\n" + CLEAN, "row 1: throughput_weight above the header"),
        ("f;l;C\n1;1;1,500\n", "row 2, column 'C': '1,500' could be 1.5 or 1500"),
        ("f;l;C;K\n0.5;0.6;1;1.000\n", "could be 1 or 1000"),
        ("f,l,C,horizon\n.5,.6,1,10\n.5,.6,1,20\n", "row 3, column 'horizon': 20 differs from 10"),
        ("f,l\n.5,.6\n", "needs holding_cost"),
        ("f,l,C,format\n.5,.6,1,2\n", "format 2 is newer"),
        ("f,l,C\n", "no relays"),
        ("", "no header"),
        (b"PNG\0\1\2\3\4\5\6\7", "not a text file"),
        (PHASES.replace("30,b", "30,c"), "row 4, column 'relay': 'c' has no row at start_slot 0"),
        ("start_slot,f,l,C,K\n0,.5,.6,1,5\n9,.5,.6,1,6\n", "row 3, column 'buffer_size': 6 differs"),
    ],
)
def test_errors_give_the_file_the_place_and_the_cause(load, contents, message):
    with pytest.raises(ValueError, match=f"relays.csv: .*{message}"):
        load(contents)


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("a.json", '{"f": 0.5, "first_hop": 0.5}', "first_hop is given twice"),
        ("a.json", '{"f": 0.5,\n', "not valid JSON.*line 2"),
        ("a.json", "[1]", "expected settings"),
        ("a.json", "[" * 100_000, "nested too deeply"),
        ("a.toml", "f = 0.5\nl = 0.6\nC = 1\nhorizn = 5", "Did you mean 'horizon'"),
        ("a.yaml", "f: 0.5\nf: 0.6", "given twice"),
        ("a.yaml", "f: !!python/object/apply:os.getcwd []", "not valid YAML"),
        (
            "a.yaml",
            "l: &a [" + "1," * 3000 + "]\nphases: [&p {f: *a}" + ", *p" * 3000 + "]",
            "more than the limit",
        ),
        ("a.yaml", " " * 2_000_001, "the limit is 2,000,000"),
        ("a.csv", " " * 10_000_001, "the limit is 10,000,000"),
        ("a.xlsx", "not a zip", "not a readable xlsx"),
        ("a.xls", "", "Did you mean '.xlsx'"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_documents_are_refused(load, name, contents, message):
    with pytest.raises(ValueError, match=f"{name}: .*{message}"):
        load(contents, name)


def test_yaml_scalars_mean_what_they_look_like(load):
    scenario = load("Relay Names: [no, 007]\nf: 68%\nL: 7e-1\nC: [010, 2]\n", "a.yml")
    assert scenario == Scenario(0.68, 0.7, [10, 2], relay_names=["no", "007"])


def test_keywords_complete_a_table_and_paths_work_in_make(load, tmp_path):
    assert load("f,l\n.5,.6\n", holding_cost=3, buffer_size=7) == Scenario(0.5, 0.6, 3, 7)
    env = gym.make("RelaySelection-v0", scenario=str(tmp_path / "relays.csv"), holding_cost=2)
    assert env.unwrapped.scenario == Scenario(0.5, 0.6, 2)


def test_a_row_holds_until_the_relays_next_one(load):
    schedule = load(PHASES)
    assert (schedule.start_slots, schedule.horizon) == ((0, 30, 40), 60)
    assert [phase.second_hop for phase in schedule.phases] == [(0.6, 0.7), (0.6, 0.1), (0.9, 0.7)]
    assert load(PHASES, horizon=100).horizon == 100


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_saved_files_read_back(tmp_path, suffix):
    names = ["=1+1", "'=x", "<b>", 'a,"b";', "東京", "007", "no", "-5 dB"]
    for network in (
        load_scenario("blockage"),
        load_scenario("fig2a"),
        Scenario(0.5, 0.6, 1.125, relay_names=names),
    ):
        save_scenario(network, tmp_path / f"a{suffix}")
        assert load_scenario(tmp_path / f"a{suffix}") == network


@pytest.mark.slow
@given(scenario=scenarios())
def test_any_scenario_survives_any_format(tmp_path, scenario):
    for suffix in SUFFIXES:
        save_scenario(scenario, tmp_path / f"a{suffix}")
        assert load_scenario(tmp_path / f"a{suffix}") == scenario


def test_names_are_not_saved_as_formulas(tmp_path):
    for name in ("a.csv", "a.xlsx"):
        save_scenario(Scenario(0.5, 0.6, 1, relay_names=["=1+1"]), tmp_path / name)
    assert list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))[1][0] == "'=1+1"
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").active["A2"].data_type == "s"


def test_workbooks_as_people_make_them(tmp_path):
    path, workbook = tmp_path / "a.xlsx", openpyxl.Workbook()
    workbook.active.append(["Read me first"])
    sheet = workbook.create_sheet("links")
    for row in (["Survey"], [], [None, "Relay", "f", "l", "C"], [None, 1, 0.5, "60%", 2]):
        sheet.append(row)
    workbook.save(path)
    assert load_scenario(path) == Scenario(0.5, 0.6, 2, relay_names=["1"])
    for cell, message in ((datetime.date(2024, 5, 1), "must be a number"), ("=1+1", "formula")):
        sheet["E4"] = cell
        workbook.save(path)
        with pytest.raises(ValueError, match=f"row 4, column 'C'.*{message}"):
            load_scenario(path)
    workbook.copy_worksheet(sheet)
    workbook.save(path)
    with pytest.raises(ValueError, match="each hold a table"):
        load_scenario(path)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(51_000_000))
    with pytest.raises(ValueError, match="unpacks to 51,000,000 bytes"):
        load_scenario(tmp_path / "a.xlsx")


def test_built_in_names_work_in_any_letter_case():
    assert load_scenario("Congested-2") == load_scenario("congested-2")
    assert load_scenario("FIG2A").name == "fig2a"


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("a.ods", "save it as that or as .csv"),
        ("~$a.xlsx", "lock file.*give the workbook"),
        ("a.mat", "writetable"),
        ("a.parquet", "pass the DataFrame"),
        ("a.csv.xz", "Unpack it first"),
    ],
)
def test_an_unsupported_type_says_what_to_do(load, name, advice):
    with pytest.raises(ValueError, match=advice):
        load("", name)
