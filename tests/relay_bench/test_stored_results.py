"""Results that a release stored open in every later one. Never change the samples."""

import shutil

import pytest
from support import DATA, results_in

import relay_bench

STORED = DATA / "format-1"


@pytest.mark.parametrize("kind", sorted(path.parent.name for path in STORED.glob("*/results.json")))
def test_stored_results_open_whole(kind, tmp_path):
    shutil.copy(STORED / kind / "results.json", tmp_path)
    relay_bench.load(tmp_path).save(tmp_path)
    assert (tmp_path / "results.csv").read_bytes() == (STORED / kind / "results.csv").read_bytes()
    assert results_in(tmp_path) == results_in(STORED / kind) and (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("compare-exact", ["+17.46% exact", "mlrs has no exact gap", "Costliest mistakes"]),
        ("compare-long-run", ["ranked by long-run cost", "99% delay", "gamma of 0.9", "ppo: congested"]),
        ("compare-log", ["each half of the recording"]),
    ],
)
def test_stored_exact_gaps_mistakes_and_halves_reach_the_report(kind, words, tmp_path):
    relay_bench.load(STORED / kind).save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert [each for each in words if each not in page] == []


def test_a_folder_of_the_first_format_is_extended_and_loses_nothing(ran, tmp_path):
    folder = shutil.copytree(STORED / "compare", tmp_path / "old")
    old = results_in(folder)
    keywords = {"runs": 3, "slots": 20}
    new = relay_bench.compare(old["scenario"], ["whittle", "load"], out=folder, **keywords).to_dict()
    assert (folder / "jobs/0-0.json").exists() and (folder / "earlier/experiment-format-1.json").exists()
    fresh = relay_bench.compare(old["scenario"], ["whittle"], **keywords).to_dict()
    rows = [next(row for row in each["results"] if row["agent"] == "whittle") for each in (old, new, fresh)]
    assert rows[0]["cost"]["mean"] == rows[1]["cost"]["mean"] and rows[1]["cost"] == rows[2]["cost"]
    assert rows[0]["cost"] == pytest.approx(rows[1]["cost"], rel=1e-9)  # scipy's quantiles differ by version
    assert relay_bench.load(folder / "earlier/results-1.json").to_dict() == old


def test_a_folder_of_the_second_format_knows_its_experiment(ran, tmp_path):
    shutil.copy(DATA / "format-2/experiment.json", tmp_path)
    keywords = {"runs": 2, "slots": 5, "optimum": False, "out": tmp_path}
    with pytest.raises(ValueError, match="differs in scenarios"):
        relay_bench.suite(["congested-2"], "load", **keywords)
    assert relay_bench.suite(["congested-2"], "load", buffer_size=3, **keywords).folder == tmp_path
