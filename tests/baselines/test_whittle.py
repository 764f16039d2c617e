from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from support import REFERENCE, joint_chain, scenarios

from baselines import whittle_indices
from relay_gym import Scenario, load_scenario


@pytest.mark.parametrize("case", REFERENCE["whittle_indices"])
def test_indices_match_the_reference(case):
    indices = whittle_indices(Scenario(case["first_hop"], case["second_hop"], case["holding_cost"], 500))[0]
    assert {queue: indices[int(queue)] for queue in case["index_at"]} == pytest.approx(
        case["index_at"], rel=1e-9
    )


@pytest.mark.parametrize(("first", "second"), [("3/10", "4/5"), ("1/2", "1/2"), ("9/10", "1/5")])
def test_indices_are_the_definition_in_rational_arithmetic(first, second):
    first, second, weight = Fraction(first), Fraction(second), 7

    def objective_and_rest(threshold):
        masses = [Fraction(1)]
        for queue in range(threshold + 1):
            masses.append(
                masses[-1] * first * (1 - second) / (second if queue == threshold else second * (1 - first))
            )
        rest = masses[-1] / sum(masses)
        return 3 * sum(x * mass for x, mass in enumerate(masses)) / sum(masses) - weight * first * (
            1 - rest
        ), rest

    means = [objective_and_rest(threshold) for threshold in range(-1, 31)]
    expected = [float((means[x + 1][0] - means[x][0]) / (means[x][1] - means[x + 1][1])) for x in range(31)]
    assert whittle_indices(Scenario(first, second, 3, 30, weight))[0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("first", "second"), [(0.68, 0.71), (0.5, 0.5), (0.4, 0.55)])
def test_indices_match_markovianbandit_away_from_the_edge(first, second):
    with np.errstate(all="warn"):  # its import changes NumPy's error handling for the whole process
        from markovianbandit import restless_bandit_from_P0P1_R0R1

    (_, resting, rest_cost), (_, sending, send_cost) = (
        joint_chain(Scenario(f, second, 5, 120)) for f in (0, first)
    )
    bandit = restless_bandit_from_P0P1_R0R1(resting[0], sending[0], -rest_cost[0], -send_cost[0])
    with np.errstate(invalid="ignore"):  # it also multiplies unused entries of an uninitialised array
        theirs = -bandit.whittle_indices(check_indexability=False)
    assert whittle_indices(Scenario(first, second, 5, 120))[0, :8] == pytest.approx(theirs[:8], rel=1e-6)


@pytest.mark.parametrize("name", ["fig2a", "fig4a", "congested-2", "congested-8"])
def test_the_papers_iteration_agrees(name):
    np.testing.assert_allclose(whittle_indices(name, method="iterative"), whittle_indices(name), rtol=1e-9)


@given(scenarios(largest_buffer=12))
def test_both_methods_take_the_same_limits(scenario):
    closed = whittle_indices(scenario)
    assert not np.isnan(closed).any() and (closed[:, 1:] >= closed[:, :-1]).all()
    np.testing.assert_allclose(whittle_indices(scenario, "iterative"), closed, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", ["fig2a", "congested-3"])
def test_interpolation_is_close_but_not_exact(name):
    error = np.abs(whittle_indices(name, "iterative", solved_states=50) / whittle_indices(name) - 1).max()
    assert 1e-9 < error < 0.01


@pytest.mark.parametrize("method", ["closed", "iterative"])
def test_overflow_gives_infinity(method):
    indices = whittle_indices(Scenario(0.99, 0.01, 1, 300), method)[0]
    assert np.isfinite(indices[:70]).all() and (indices[80:] == np.inf).all()


def test_bad_requests_are_refused():
    with pytest.raises(ValueError, match="Did you mean 'iterative'"):
        whittle_indices("fig2a", "iterate")
    with pytest.raises(ValueError, match="needs constant parameters"):
        whittle_indices("blockage")
    with pytest.raises(ValueError, match=r"buffer_size 10,000,000.*the limit is"):
        whittle_indices(load_scenario("fig2a", buffer_size=10**7))
