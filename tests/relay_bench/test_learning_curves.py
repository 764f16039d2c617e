"""The gaps that the plot of learning curves shows."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import exact_objective

import baselines
from relay_bench._reports.plots.learning import learning_curves
from relay_bench._specs.ours import LearnerSpec, SavedSpec
from relay_gym import load_scenario

STORED = Path(__file__).parents[1] / "data/format-1/compare/results.json"


def stored_comparison(**first_seed):
    """Return a comparison of the first release, with changes to its learner's first seed, and that row."""
    comparison = json.loads(STORED.read_text(encoding="utf-8"))
    row = next(row for row in comparison["results"] if row["agent"] == "ppo")
    row["seeds"][0].update(first_seed)
    row["gap"]["by_seed"][0], comparison["reference"]["value"] = 3.0, 2.0
    return comparison, row


def first_line(comparison):
    (axes,) = learning_curves(comparison).figure.axes
    return axes, axes.lines[0].get_ydata()


def test_estimates_are_anchored_at_the_kept_checkpoint_even_if_validation_is_below_the_optimum():
    comparison, row = stored_comparison(
        learning_curve=[[0, 1.48], [5, 1.48], [10, 1.9], [20, 1.5], [30, 1.52]]
    )
    axes, gaps = first_line(comparison)
    assert axes.get_yscale() == "log" and gaps == pytest.approx([2, 2, 23, 3, 4])
    row["hyperparameters"]["keep_best"] = False
    assert first_line(comparison)[1] == pytest.approx([1, 1, 22, 2, 3])


def test_exact_gaps_replace_estimates_and_a_gap_of_zero_stays_in_view():
    curve = [[0, 2.5], [10, 1.9], [20, 1.5]]
    comparison, _ = stored_comparison(learning_curve=curve, exact_checkpoint_gaps=[None, 0.5, 0.0])
    axes, gaps = first_line(comparison)
    assert gaps == pytest.approx([53, 25, 0.01]) and axes.get_yticklabels()[0].get_text() == "≤ 0.01%"


def test_without_a_reference_the_objective_is_shown():
    comparison, _ = stored_comparison(learning_curve=[[0, 2.5], [10, -1.9]])
    comparison["reference"] = None
    for row in comparison["results"]:
        del row["gap"]
    assert first_line(comparison)[1] == pytest.approx([2.5, -1.9])


@pytest.mark.train
def test_checkpoints_have_exact_gaps_after_the_agent_is_read_again(tmp_path):
    network = load_scenario("congested-2", buffer_size=4)
    overrides = {"steps": 1000, "checkpoints": 2, "keep_best": False, "additive": False}
    LearnerSpec("dqn", overrides, training_seed=0).train(network, tmp_path, None, lambda _: None)
    spec = LearnerSpec("dqn", overrides, SavedSpec.read("", tmp_path).files, training_seed=0)
    agent = spec.build(network, 0, tmp_path)
    first_relay = SimpleNamespace(predict=lambda queues: (np.zeros(len(queues), int), None))
    untrained, _, last = np.array(spec.exact_checkpoint_gaps(agent)) + baselines.solve(network).objective
    assert untrained == pytest.approx(exact_objective(network, first_relay), rel=1e-4)
    assert last == pytest.approx(exact_objective(network, agent), rel=1e-4)
