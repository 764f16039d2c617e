import itertools
import warnings

import numpy as np
import pytest
from support import DATA, ROOT, STANDARD_ERRORS
from typer.testing import CliRunner

from relay_bench._cli import app
from relay_bench._fit.checks import longer_memory, outage_survival
from relay_bench._fit.estimates import estimate
from relay_bench._fit.fitting import fit_links
from relay_gym import load_scenario
from relay_gym.internal.logs import Link, Log, Record


def chain(random, slots, p, r):
    """In each slot the state is kept with chance r, and else drawn afresh."""
    drawn = np.maximum.accumulate(np.where(random.random(slots) < r, 0, np.arange(slots)))
    return (random.random(slots) < p).astype(int)[drawn]


def link_of(states, seen=None):
    seen = np.arange(len(states)) if seen is None else seen
    return Link("roof", seen, np.asarray(states)[seen])


def fit_of(states):
    with (record := Record()).issuing_warnings():
        return fit_links(Log([link_of(states)], [], has_clock=True), record)[0]


def until_a_loss(random, states):
    """The slots in which a sender tries a link, if it stays away for a while after each loss."""
    seen, slot = [], 0
    while slot < len(states):
        seen.append(slot)
        slot += 1 if states[slot] else random.integers(1, 12)
    return np.array(seen)


def run(*arguments):
    return CliRunner().invoke(app, ["fit", *map(str, arguments)], catch_exceptions=False).output


def test_consecutive_attempts_give_the_share_and_the_difference_of_chances():
    states = chain(np.random.default_rng(0), 500, 0.7, 0.5)
    before, after = states[:-1], states[1:]
    probability, burstiness, _ = estimate(link_of(states))
    assert probability.value == states.mean()
    assert burstiness.value == pytest.approx(after[before == 1].mean() - after[before == 0].mean(), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("p", "r", "choose"),
    [
        (0.8, 0.7, lambda random, states: None),
        (0.4, 0.8, lambda random, states: np.arange(0, len(states), 3)),
        (0.6, 0.6, until_a_loss),
    ],
    ids=["every slot", "every third slot", "chosen by the outcomes"],
)
def test_intervals_cover_and_a_true_model_is_not_rejected(p, r, choose):
    random, logs = np.random.default_rng(1), 100
    links = [link_of(states := chain(random, 3000, p, r), choose(random, states)) for _ in range(logs)]
    fits = [estimate(link)[:2] for link in links]
    for truth, estimates in zip((p, r), zip(*fits, strict=True), strict=True):
        value, low, high = np.transpose(estimates)
        assert abs(value.mean() - truth) < STANDARD_ERRORS * value.std() / np.sqrt(logs)
        assert np.mean((low <= truth) & (truth <= high)) > 0.95 - STANDARD_ERRORS * np.sqrt(
            0.95 * 0.05 / logs
        )
        width_in_deviations = np.mean(high - low) / value.std() / (2 * 1.96)
        assert abs(width_in_deviations - 1) < STANDARD_ERRORS / np.sqrt(2 * logs)
    p_values = [
        longer_memory(link, a.value, b.value).p_value for link, (a, b) in zip(links, fits, strict=True)
    ]
    assert abs(np.mean(p_values) - 0.5) < STANDARD_ERRORS / np.sqrt(12 * logs)


def test_a_link_with_a_slow_drift_or_outages_of_one_length_fits_badly():
    random = np.random.default_rng(2)
    drifting = chain(random, 20_000, 0.9, 0.5) & (
        chain(random, 20_000, 0.7, 0.99) | chain(random, 20_000, 0.3, 0)
    )
    regular = np.concatenate([[1] * length + [0] * 5 for length in random.geometric(0.1, 500)])
    for states in (drifting, regular):
        with pytest.warns(UserWarning, match="correlation .* after .* fits the model badly"):
            assert fit_of(states).verdict == "longer memory"


@pytest.mark.parametrize(
    "states", [[1], [1] * 500, [0] * 500, [1, 1, 0, 0, 1] * 6, [0] * 50 + [1] * 50, [1, 1, 0]]
)
def test_a_log_that_says_too_little_warns(states):
    with pytest.warns(UserWarning, match="too short"):
        found = fit_of(states)
    assert found.probability.value == np.mean(states)
    assert 0 <= found.burstiness.low <= found.burstiness.value < 1


def test_outage_lengths_leave_out_unseen_starts_and_allow_for_unseen_ends():
    states = [0, 1, 0, 1, 0, 0, 0, 1, 0, 0, 1, 0, 0, 0, 1]
    assert outage_survival(link_of(states)) == pytest.approx([1, 3 / 4, 2 / 4])
    # Without slot 13, the last outage says nothing of lasting past two slots.
    assert outage_survival(link_of(states, np.delete(np.arange(15), 13))) == pytest.approx([1, 3 / 4, 3 / 8])


def test_the_command_writes_the_network_that_made_the_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random, slots = np.random.default_rng(3), 20_000
    truth = {("roof", 1): (0.8, 0.5), ("roof", 2): (0.55, 0.9), ("$mast", 1): (0.75, 0.2)}
    states = {link: chain(random, slots, *parameters) for link, parameters in truth.items()}
    states["$mast", 2] = np.arange(slots) % 2 | chain(random, slots, 0.5, 0)
    states["dead", 1] = states["dead", 2] = np.zeros(slots, int)
    rows = (f"{relay},{hop},{state}" for (relay, hop), each in states.items() for state in each)
    (tmp_path / "log.csv").write_text("\n".join(itertools.chain(["relay,hop,success"], rows)))
    with pytest.warns(UserWarning) as said:
        printed = run("log.csv", "--holding-cost", "2,1", "--link-knowledge", "feedback")
    assert any("dead, second hop never got through" in str(each.message) for each in said)
    assert any("$mast, second hop (correlation -0.3" in str(each.message) for each in said)
    assert not any("roof" in str(each.message) for each in said)
    assert "$mast, second hop: the burstiness came out negative (-0.3" in printed
    network = load_scenario("log-fit.toml")
    assert (network.relay_names, network.holding_cost) == (("roof", "$mast"), (2, 1))
    assert (network.link_knowledge, network.second_hop_burstiness[1]) == ("feedback", 0)
    fitted = zip(network.hops.mean.T.flat, network.hops.burstiness.T.flat, strict=True)
    for (p, r), (fitted_p, fitted_r) in zip(truth.values(), fitted, strict=False):
        assert abs(fitted_p - p) < STANDARD_ERRORS * np.sqrt(p * (1 - p) * (1 + r) / (1 - r) / slots)
        on, off = p + r * (1 - p), p * (1 - r)
        assert abs(fitted_r - r) < STANDARD_ERRORS * np.sqrt(
            (on * (1 - on) / p + off * (1 - off) / (1 - p)) / slots
        )
    assert (tmp_path / "log-fit-outages.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match="add --force"):
        run("log.csv")
    with pytest.raises(ValueError, match="is the log itself"):
        run("log.csv", "--out", "log.csv", "--force")


def test_the_example_log_fits(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # some libraries' are of both kinds
        assert run(ROOT / "examples/packets.csv", "--out", tmp_path / "new").count("good") == 4
    fitted = load_scenario(tmp_path / "new/packets-fit.toml")
    assert fitted == load_scenario(ROOT / "examples/packets.csv").model


def test_a_model_that_is_far_from_its_log_says_so_and_its_file_remembers(tmp_path):
    # Both hops are on in the same slots, so the replay delivers each packet at once.
    rows = (f"{slot},a,{hop},{slot % 2}" for slot in range(400) for hop in (1, 2))
    (tmp_path / "log.csv").write_text("\n".join(["slot,relay,hop,success", *rows]))
    with pytest.warns(UserWarning, match="fits the model badly|overloaded"):
        printed = run(tmp_path / "log.csv", "--out", tmp_path, "--buffer-size", 1, "--holding-cost", 7)
    assert "the column 'slot': read as start_slot" in printed
    assert "far from the log" in printed
    assert "shorter than a run" in printed
    assert "poor" not in printed
    check = load_scenario(tmp_path / "log-fit.toml").replay_check
    assert (check.log, check.replay_queue, check.replay_throughput) == ("log.csv", 0, 0.5)
    # The model's hops are fair coins. Its buffer fills with chance 1/4 and empties with chance 1/2, so it is
    # full a third of the time, and delivers just as often.
    error = STANDARD_ERRORS * np.sqrt(1 / (4000 * 5000))
    assert (check.model_queue, check.model_throughput) == pytest.approx((1 / 3, 1 / 3), abs=error)


@pytest.mark.filterwarnings("ignore:.*too short")
def test_logs_that_make_no_network_or_no_replay_are_still_fitted(tmp_path):
    printed = run(DATA / "logs/log-one-link.csv", "--out", tmp_path)
    assert "0.697 [" in printed
    assert "No scenario is written: the log has a single link" in printed
    assert [path.name for path in tmp_path.iterdir()] == ["log-one-link-fit-outages.png"]
    with pytest.warns(UserWarning, match="101 slots apart, so its burstiness is extrapolated.*length\\) 101"):
        printed = run(DATA / "logs/log-sparse-probes.csv", "--out", tmp_path / "sparse.csv")
    assert "good" not in printed
    assert min(load_scenario(tmp_path / "sparse.csv").first_hop_burstiness) > 0.99


def test_too_many_relays_are_refused_before_any_is_fitted(tmp_path):
    (tmp_path / "log.csv").write_text("relay,hop,success\n" + "".join(f"r{n},1,1\n" for n in range(100_001)))
    with pytest.raises(ValueError, match="100,001 relays; the limit is 100,000"):
        run(tmp_path / "log.csv", "--out", tmp_path)
