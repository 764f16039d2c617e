import io
import zipfile

import openpyxl
import pytest

from relay_gym import Scenario

EXPECTED = Scenario([0.68, 0.63], [0.71, 0.64], [92, 79], 50, relay_names=["roof", "mast"])


def workbook_of(rows, merged=()):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for area in merged:
        workbook.active.merge_cells(area)
    return workbook


def saved(workbook, replacing=None):
    """The workbook's bytes, with its XML changed as another program would have written it."""
    workbook.save(stream := io.BytesIO())
    with zipfile.ZipFile(stream) as old, zipfile.ZipFile(changed := io.BytesIO(), "w") as new:
        for name in old.namelist():
            part = old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            for before, after in (replacing or {}).items():
                part = part.replace(before, after)
            new.writestr(name, part)
    return changed.getvalue()


def test_merged_titles_headings_and_values(load):
    rows = [
        ["Survey of 2024"],
        ["Relay", "Loss (%)", None, "Cost", "Buffer"],
        [None, "First hop", "Second hop"],
        ["roof", 32, 29, 92, 50],
        ["mast", 37, 36, 79],
        ["Both outdoors"],
    ]
    merged = ["A1:E1", "A2:A3", "B2:C2", "D2:D3", "E2:E3", "E4:E5", "A6:E6"]
    assert load(saved(workbook_of(rows, merged)), "a.xlsx") == EXPECTED


def test_merged_cells_are_found_in_the_sheet_that_they_belong_to(load):
    workbook = workbook_of(
        [["relay", "f", "l", "C", "K"], ["roof", 0.68, 0.71, 92, 50], ["mast", 0.63, 0.64, 79]], ["E2:E3"]
    )
    workbook.active.title = "R&D"
    workbook.create_sheet("status", 0).append(["Status", 3])
    for target in (b'Target="/xl/', b'Target="'):  # as openpyxl writes it, and as Excel does
        assert (
            load(saved(workbook, {b'Target="/xl/worksheets': target + b"worksheets"}), "a.xlsx") == EXPECTED
        )


def test_a_value_merged_across_a_transposed_table(load):
    rows = [[None, "roof", "mast"], ["f", 0.68, 0.63], ["l", 0.71, 0.64], ["C", 92, 79], ["K", 50]]
    assert load(saved(workbook_of(rows, ["B5:C5"])), "a.xlsx") == EXPECTED


def test_a_percent_format_under_a_percent_heading_counts_once(load):
    workbook = workbook_of([["relay", "f (%)", "l (%)", "C"], ["roof", 0.68, 71, 92], ["mast", 0.63, 64, 79]])
    for cell in workbook.active["B"]:
        cell.number_format = "0.0%"
    for cell in workbook.active["C"]:
        cell.number_format = '0"%"'
    assert load(saved(workbook), "a.xlsx", buffer_size=50) == EXPECTED


def test_a_sheet_that_explains_the_columns_is_not_a_second_table(load):
    workbook = workbook_of([["f", "l", "C"], [0.5, 0.6, 1]])
    workbook.create_sheet("legend").append(["Cost", "what it costs to hold a packet"])
    assert load(saved(workbook), "a.xlsx") == Scenario(0.5, 0.6, 1)


def test_a_formula_counts_only_once_it_has_been_calculated(load):
    workbook = workbook_of([["f", "l", "C"], ["=1-1", 0.6, 1]])
    placeholder = {b"<v></v>": b"<v>0</v>"}
    with pytest.raises(ValueError, match=r"formula in A2 has not been calculated.*recalculate it and save"):
        load(saved(workbook, placeholder), "a.xlsx")
    assert load(saved(workbook, {**placeholder, b'fullCalcOnLoad="1"': b""}), "a.xlsx").first_hop == (0,)
    assert load(saved(workbook, {b"<v></v>": b"<v>0.25</v>"}), "a.xlsx").first_hop == (0.25,)


def test_uncalculated_formulas_that_are_not_read_do_no_harm(load):
    rows = [
        ["relay", "f", "l", "C", "ratio"],
        ["a", 0.5, 0.6, 1, "=B2/C2"],
        ["Total", None, None, "=SUM(D2)"],
    ]
    with pytest.warns(UserWarning, match="'Total' is left out"):
        assert load(saved(workbook_of(rows)), "a.xlsx") == Scenario(0.5, 0.6, 1, relay_names=["a"])
