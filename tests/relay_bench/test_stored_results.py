"""Results that a release stored open in every later one. Never change the samples."""

import shutil

import numpy as np
import pytest
from support import DATA, results_in

from relay_bench._folder import ResultFolder
from relay_bench._reports.publishing import republish

STORED = DATA / "format-1"


@pytest.mark.parametrize("kind", ["compare", "suite", "reproduce", "tradeoff"])
def test_stored_results_open_whole(kind, tmp_path):
    shutil.copy(STORED / kind / "results.json", tmp_path)
    republish(tmp_path)
    assert (tmp_path / "results.csv").read_bytes() == (STORED / kind / "results.csv").read_bytes()
    assert results_in(tmp_path) == results_in(STORED / kind) and (tmp_path / "report.html").exists()


def test_a_stored_job_opens():
    record = ResultFolder(STORED / "compare", {}, "").load("0-0", "", "whittle")
    [row] = [row for row in results_in(STORED / "compare")["results"] if row["agent"] == "whittle"]
    assert np.mean(record["samples"]["cost"]) == pytest.approx(row["cost"]["mean"])
