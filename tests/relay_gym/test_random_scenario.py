import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay_gym import random_scenario


def test_an_integer_seed_gives_the_network_that_it_always_has():
    network = random_scenario(3, seed=0)
    found = [network.first_hop, network.second_hop, network.holding_cost]
    stored = [
        [0.475361363947, 0.326632790559, 0.310742963094],
        [0.142151923888, 0.092657626733, 0.228206812318],
        [11.431125051818, 15.400059002097, 6.155329991455],
    ]
    np.testing.assert_allclose(found, stored, rtol=1e-9)
    assert (network.buffer_size, network.throughput_weight) == ((1000,) * 3, 0)


def test_a_generator_is_drawn_from_and_no_seed_gives_a_new_network():
    generator = np.random.default_rng(7)
    assert random_scenario(4, generator) == random_scenario(4, np.int32(7)) != random_scenario(4, generator)
    assert random_scenario(4) != random_scenario(4)


@given(st.integers(2, 40), st.integers(0, 2**32), st.floats(0.4, 0.9))
def test_a_network_has_the_load_and_the_ranges_that_were_promised(relays, seed, load):
    network = random_scenario(relays, seed, load)
    assert network.num_relays == relays and network.load == pytest.approx(load)
    assert 0.3 <= min(network.first_hop) <= max(network.first_hop) <= 0.95
    assert 1 <= min(network.holding_cost) <= max(network.holding_cost) <= 20
    assert max(network.second_hop) <= min(0.98, 10 * min(network.second_hop))
    assert load <= random_scenario(relays, seed, (load, 0.95)).load + 1e-12 <= 0.951


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"relays": 0}, "relays must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"seed": "0"}, "seed must be a whole number"),
        ({"load": 0}, "load must be between"),
        ({"load": (0.5, float("nan"))}, "load must be between"),
        ({"load": (0.8, 0.6)}, "a number or a range"),
        ({"load": [0.5]}, "a number or a range"),
        ({"load": 0.1}, "too low for relays=2"),
    ],
)
def test_bad_arguments_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        random_scenario(**{"relays": 2, **keywords})
