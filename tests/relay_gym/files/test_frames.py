"""Tables that pandas and NumPy write themselves."""

import io

import gymnasium as gym
import numpy as np
import pytest

from relay_gym import Scenario, load_scenario

pd = pytest.importorskip("pandas")

NAMES = ["Relay A", "north mast", "pole"]
EXPECTED = Scenario([0.68, 0.63, 0.5], [0.71, 0.64, 0.6], [92, 79.5, 5], [500, 20, 5], relay_names=NAMES)
VALUES = [EXPECTED.first_hop, EXPECTED.second_hop, EXPECTED.holding_cost, EXPECTED.buffer_size]
HEADINGS = [
    ["first_hop", "second_hop", "holding_cost", "buffer_size"],
    ["First hop", "$l_i$", "Holding cost", "K"],
]
SHAPES = {
    "column": lambda frame: frame.rename_axis("relay").reset_index(),
    "index": lambda frame: frame,
    "named-index": lambda frame: frame.rename_axis("site"),
    "transposed": lambda frame: frame.T,
}


def as_workbook(frame):
    frame.to_excel(stream := io.BytesIO(), startrow=2, startcol=1)
    return stream.getvalue()


WRITERS = {
    "a.csv": lambda frame: frame.to_csv(),
    "german.csv": lambda frame: frame.to_csv(sep=";", decimal=","),
    "twice.csv": lambda frame: pd.read_csv(io.StringIO(frame.to_csv())).to_csv(),
    "quoted.txt": lambda frame: frame.to_csv(sep=" "),
    "printed.txt": lambda frame: frame.to_string(),
    "a.tex": lambda frame: frame.to_latex(),
    "a.xlsx": as_workbook,
    **{
        f"{orient}.json": lambda frame, orient=orient: frame.to_json(orient=orient)
        for orient in ("columns", "index", "split", "table")
    },
}


def frame_of(headings):
    return pd.DataFrame(dict(zip(headings, VALUES, strict=True)), index=NAMES)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", WRITERS)
def test_what_pandas_writes(load, name, shape):
    for headings in HEADINGS:
        assert load(WRITERS[name](SHAPES[shape](frame_of(headings))), name) == EXPECTED


@pytest.mark.parametrize("headings", HEADINGS)
def test_what_pandas_writes_without_its_index(load, headings):
    frame = SHAPES["column"](frame_of(headings))
    assert load(frame.to_string(index=False), "a.txt") == EXPECTED
    assert load(frame.to_json(orient="records"), "a.json") == EXPECTED
    assert load(frame.to_json(orient="records", lines=True), "a.jsonl") == EXPECTED


@pytest.mark.parametrize("shape", SHAPES)
def test_a_data_frame_works_wherever_a_path_does(shape):
    frame = SHAPES[shape](frame_of(HEADINGS[1]))
    before = frame.copy()
    assert load_scenario(frame) == load_scenario(frame.convert_dtypes()) == EXPECTED
    assert gym.make("RelaySelection-v0", scenario=frame).unwrapped.scenario == EXPECTED
    assert frame.equals(before)


def test_single_precision_and_missing_values():
    frame = frame_of(HEADINGS[0]).astype("float32")
    assert load_scenario(frame) == EXPECTED
    frame.loc["pole", "second_hop"] = np.nan
    with pytest.raises(ValueError, match="row 3, column 'second_hop': the cell is empty"):
        load_scenario(frame)


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx", "a.tex", None])
def test_means_beside_their_spreads(load, name):
    hops = frame_of(HEADINGS[0]).rename_axis("relay")
    frame = pd.concat([hops, hops]).groupby("relay", sort=False).agg(["std", "mean"])
    with pytest.warns(UserWarning, match="std.*ignored"):
        assert (load(WRITERS[name](frame), name) if name else load_scenario(frame)) == EXPECTED


def test_the_rows_of_describe_are_summaries():
    frame = frame_of(HEADINGS[0])
    with pytest.warns(UserWarning, match="summary"):
        assert load_scenario(pd.concat([frame, frame.describe()])) == EXPECTED


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx", "a.tex", "table.json", None])
def test_times_and_names_in_the_index(load, name):
    times = pd.date_range("2024-05-01 23:59", periods=2, freq="min")
    index = pd.MultiIndex.from_product([times, ["roof", "mast"]], names=["time", "site"])
    frame = pd.DataFrame({"f": 0.5, "l": [0.9, 0.7, 0.1, 0.7], "C": 1}, index=index)
    options = {"slot_length": pd.Timedelta("100ms")}
    schedule = load(WRITERS[name](frame), name, **options) if name else load_scenario(frame, **options)
    assert (schedule.relay_names, schedule.start_slots) == (("roof", "mast"), (0, 600))
    assert [phase.second_hop for phase in schedule.phases] == [(0.9, 0.7), (0.1, 0.7)]


def test_a_print_with_rows_or_columns_left_out_is_refused(load):
    frame = frame_of(HEADINGS[0])
    for text in (frame.to_string(max_rows=2), frame[HEADINGS[0][::-1]].to_string(max_cols=3)):
        with pytest.raises(ValueError, match=r"\.\.\."):
            load(text, "a.txt")


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_what_numpy_writes(tmp_path, delimiter):
    table = np.transpose([[7, 9, 11], *VALUES])
    np.savetxt(
        tmp_path / "a.txt", table, delimiter=delimiter, header=delimiter.join(["relay", "f", "l", "C", "K"])
    )
    assert load_scenario(tmp_path / "a.txt") == load_scenario(EXPECTED, relay_names=["7", "9", "11"])
