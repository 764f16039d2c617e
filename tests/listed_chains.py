"""Small networks of every kind, as chains that are built by listing every outcome of a slot."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog
from support import joint_chain, scenarios

from relay_gym import load_scenario


class Chain(NamedTuple):
    actions: list
    observations: np.ndarray
    transitions: np.ndarray  # [action, from, to]
    objective: np.ndarray  # [action, from]


def draws(chances):
    for links in itertools.product([0, 1], repeat=len(chances)):
        if chance := math.prod(p if up else 1 - p for p, up in zip(chances, links, strict=True)):
            yield links, chance


def build(actions, states, observe, outcomes):
    number = {state: place for place, state in enumerate(states)}
    transitions, objective = (
        np.zeros((len(actions), len(states), len(states))),
        np.zeros((len(actions), len(states))),
    )
    for (row, action), state in itertools.product(enumerate(actions), states):
        for chance, after, value in outcomes(state, action):
            transitions[row, number[state], number[after]] += chance
            objective[row, number[state]] += chance * value
    return Chain(actions, np.array([observe(state) for state in states], np.float32), transitions, objective)


def all_queues(network):
    return list(itertools.product(*(range(size + 1) for size in network.buffer_size)))


def shared_chain(network):
    """Every joint action, colliding ones too. Nothing stays queued for ever, so acceptance is paid."""
    relays, kept = network.num_relays, 1 - network.interference

    def outcomes(queues, action):
        fading = kept ** (sum(relay < relays for relay in action) - 1)
        chances = [
            row[relay] * fading if relay < relays and action.count(relay) == 1 else 0
            for row, relay in zip(network.first_hop, action, strict=True)
        ]
        for through, first_chance in draws(chances):
            held, reward = list(queues), 0
            for relay, arrived, weight in zip(action, through, network.throughput_weight, strict=True):
                if arrived and held[relay] < network.buffer_size[relay]:
                    held[relay] += 1
                    reward += weight
            fading = kept ** (np.count_nonzero(held) - 1)
            seconds = [
                hop * fading * (queue > 0) for hop, queue in zip(network.second_hop, held, strict=True)
            ]
            for leaving, second_chance in draws(seconds):
                after = tuple(queue - left for queue, left in zip(held, leaving, strict=True))
                yield first_chance * second_chance, after, np.dot(network.holding_cost, after) - reward

    actions = list(itertools.product(range(relays + 1), repeat=network.num_sources))
    return build(actions, all_queues(network), tuple, outcomes)


def bursty_chain(network, may_rest=False):
    relays, means = network.num_relays, network.first_hop + network.second_hop
    burstiness = network.first_hop_burstiness + network.second_hop_burstiness

    def chances(links):
        return [
            p + r * (1 - p) if on else p * (1 - r) for p, r, on in zip(means, burstiness, links, strict=True)
        ]

    def outcomes(state, action):
        for links, chance in draws(chances(state[1])):
            held = list(state[0])
            if action < relays:
                held[action] = min(held[action] + links[action], network.buffer_size[action])
            after = tuple(max(queue - on, 0) for queue, on in zip(held, links[relays:], strict=True))
            reward = network.throughput_weight * (sum(held) - sum(after))
            yield chance, (after, links), np.dot(network.holding_cost, after) - reward

    states = list(itertools.product(all_queues(network), [links for links, _ in draws(means)]))
    return build(
        list(range(relays + may_rest)),
        states,
        lambda s: [*s[0], *chances(s[1]), *network.holding_cost],
        outcomes,
    )


def fixed_chain(network):
    states, transitions, objective = joint_chain(network)
    return Chain(list(range(network.num_relays)), np.array(states, np.float32), transitions, objective)


CHAINS = {"fixed": fixed_chain, "shared": shared_chain, "bursty": bursty_chain}


def action_rows(chain, actions):
    return [chain.actions.index(tuple(each) if isinstance(each, list) else each) for each in actions.tolist()]


def listed_advantages(chain):
    """What each action costs beyond the best one, as [action, state], by relative value iteration."""
    values = np.zeros(len(chain.observations))
    for _ in range(100_000):
        costs = chain.objective + chain.transitions @ values
        change = costs.min(axis=0) - values
        values += 0.9 * (change - change[0])
        if np.ptp(change) < 1e-9:
            return costs - costs.min(axis=0)
    raise AssertionError("value iteration did not settle")


def balance(chain):
    """Rows that make frequencies of (action, state) stationary, then one that sums them."""
    flows = np.hstack([np.eye(len(each)) - each.T for each in chain.transitions])
    return np.vstack([flows, np.ones(chain.objective.size)]), [0] * len(flows) + [1]


def optimum_by_linear_programme(chain):
    rows, totals = balance(chain)
    return linprog(chain.objective.ravel(), A_eq=rows, b_eq=totals).fun


@st.composite
def shared_networks(draw, most_relays=2, largest_buffer=3):
    plain, sources = draw(scenarios(most_relays, largest_buffer)), draw(st.integers(1, 3))
    row = st.lists(
        st.sampled_from([0.8, 0.3, 0.55, 1, 0]), min_size=plain.num_relays, max_size=plain.num_relays
    )
    return load_scenario(
        plain,
        first_hop=[draw(row.filter(any)) for _ in range(sources)],
        throughput_weight=[draw(st.sampled_from([40, 7, 150])) for _ in range(sources)],
        interference=draw(st.sampled_from([0.3, 0, 0.05])),
    )


@st.composite
def bursty_networks(draw, most_relays=2, largest_buffer=3):
    plain = draw(scenarios(most_relays, largest_buffer))
    each = st.lists(
        st.sampled_from([0.6, 0.95, 0.2, 0]), min_size=plain.num_relays, max_size=plain.num_relays
    )
    return load_scenario(plain, first_hop_burstiness=draw(each), second_hop_burstiness=draw(each))


SMALL_NETWORKS = scenarios() | shared_networks() | bursty_networks()
