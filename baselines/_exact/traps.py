"""Looks beyond the explored states for long queues that an agent would keep feeding.

However rarely it got there, it could stay for so long that nothing else counted in its long run. Each relay
and each pair of relays is tried with the other queues empty. Their backlog is then close to a birth-death
chain, and the product of its odds of rising says how long the stay would be.
"""

import itertools

import numpy as np

from baselines._exact.gap import TrapError
from baselines._exact.policy import AgentPolicy
from baselines._solver.model import NetworkModel

_PROBED_STATES = 2000  # for each relay or pair. Longer buffers are sampled


def check_for_traps(model: NetworkModel, policy: AgentPolicy, explored: np.ndarray, most_cost: float) -> None:
    """Raise a `TrapError` if a run that leaves the `explored` states could cost more than `most_cost`."""
    relays, buffers = model.relays, np.array(model.network.buffer_size)
    queues, every = explored[:, len(model.link_shape) :], range(len(buffers))
    best_first = relays.chances_after()[0, :, 1]
    for group in map(list, (*itertools.combinations(every, 1), *itertools.combinations(every, 2))):
        departure, end = relays.second[group].sum(), buffers[group].min()
        if best_first[group].min() <= departure:
            continue
        edge = queues[queues[:, group].sum(axis=1) == queues.sum(axis=1)][:, group].min(axis=1).max()
        stride = 1 + (end - edge) * 2 ** len(model.link_shape) // _PROBED_STATES
        lengths = np.arange(end - 1, edge, -stride)[::-1]  # what is sent to a full buffer is blocked
        if not len(lengths):
            continue
        arrival = np.min([_arrival_chances(model, policy, group, fed, lengths) for fed in group], axis=0)
        arrival = np.clip(arrival, 1e-100, 1 - 1e-16)
        log_odds = np.log(arrival * (1 - departure) / ((1 - arrival) * departure))
        climb = np.append(0, np.cumsum(len(group) * stride * log_odds))
        log_stay = (climb - np.minimum.accumulate(climb)).max()
        full_cost = relays.cost[group] @ buffers[group] + relays.weight + 1e-100  # of a slot of that stay
        if log_stay > np.log(max(most_cost / full_cost, 1)):
            names = " and ".join(model.network.relay_names[relay] for relay in group)
            raise TrapError(
                f"the agent would get stuck feeding {names} after a long backlog, "
                "which is too rare for its long run to be computed"
            )


def _arrival_chances(
    model: NetworkModel, policy: AgentPolicy, group: list[int], fed: int, lengths: np.ndarray
) -> np.ndarray:
    """Return the chance that relay `fed` gets a packet when the queues of its `group` have each length.

    In a pair it is given half of that, since a pair stays full only if the shorter queue is fed.
    """
    relays, links = model.relays, len(model.link_shape)
    hops = np.indices(model.link_shape).reshape(links, 2**links).T
    means = np.array([relays.first, relays.second])[model.link_axes >= 0]
    states: np.ndarray = np.zeros((len(lengths), len(hops), links + len(relays.cost)), np.int32)
    states[..., :links] = hops
    for relay in group:
        states[..., links + relay] = lengths[:, None] // (len(group) if relay == fed else 1)
    states = states.reshape(-1, states.shape[-1])
    rows, actions, chances = policy.choices(model.observe(states))
    sends = model.sends(states[rows], actions)
    arrivals = np.bincount(rows, chances * (sends.is_sent * sends.chances)[:, fed])
    return arrivals.reshape(len(lengths), -1) @ np.where(hops, means, 1 - means).prod(axis=1)
