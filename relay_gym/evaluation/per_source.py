"""Policies that each decide for one of several sources, as the agents of `parallel_env` do."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from relay_gym.evaluation.model_checks import declared_space
from relay_gym.evaluation.predictor import ONE_ACTION_A_ROW, Agent, Predictor, check_agent, model_behind
from relay_gym.networks.network import Network
from relay_gym.networks.shared.network import SharedNetwork
from relay_gym.support.checks import check_known, shown


class PerSource:
    """Tells `evaluate` and `compare` that each source decides for itself, as in `parallel_env`.

    A policy gets rows of the queues followed by a source's one-hot number, and returns one action a row. A
    policy for one source gets one row a run. A policy that all N sources share gets N rows a run: row
    `run * N + source`. An SB3 model whose observation space has that size needs no such mark.

    A policy with `learn_from_slot` is told, in the same rows, each source's own action, reward and `info`.

    Args:
        policy: Anything that `evaluate` takes as an agent, which all sources then share. Or one for each
            source: a list, or a dict keyed by "source_0", "source_1" and so on, or by the sources' names.
        reward: What `learn_from_slot` is told. "own" pays each source for its own packets, and "team" pays
            every source the sum.
    """

    def __init__(self, policy: Agent, reward: str = "own") -> None:
        check_known("reward", [reward], ("own", "team"))
        self.policy, self._reward = policy, reward
        policies = policies_of(self)
        if not policies:
            raise ValueError("PerSource needs a policy, or one for each source, and got none")
        for each in policies:
            check_agent(each)

    @functools.cached_property
    def observation_space(self) -> spaces.Space[Any] | None:
        """The space of one source's row, as the first policy declares it, or else None."""
        return getattr(model_behind(policies_of(self)[0]), "observation_space", None)

    @functools.cached_property
    def action_space(self) -> spaces.Space[Any] | None:
        """The space of one source's action, as the first policy declares it, or else None."""
        return getattr(model_behind(policies_of(self)[0]), "action_space", None)


def policies_of(agent: Agent) -> list[Agent]:
    """Return the policies inside a `PerSource`. Any other agent is its own only policy."""
    if not isinstance(agent, PerSource):
        return [agent]
    if not _is_several(agent.policy):
        return [agent.policy]
    return list(agent.policy.values() if hasattr(agent.policy, "values") else agent.policy)


def as_per_source(agent: Agent, network: Network) -> PerSource | None:
    """Return `agent` as a `PerSource` if it is marked so or declares one source's observations."""
    if isinstance(agent, PerSource):
        return agent
    shape = getattr(declared_space(model_behind(agent), "observation_space"), "shape", None)
    is_for_one = network.has_contention and shape == (network.num_relays + network.num_sources,)
    return PerSource(agent) if is_for_one else None


class _Assignment(NamedTuple):
    """A policy, and the sources that it decides for."""

    policy: Agent
    predict: Predictor
    sources: slice

    def rows(self, by_source: np.ndarray) -> np.ndarray:
        """Turn an array of runs x sources into a fresh one with this policy's rows."""
        return by_source[:, self.sources].reshape(-1, *by_source.shape[2:]).copy()


class SourcePolicies:
    """Plays a `PerSource` on a network, as if it were one controller of all the sources."""

    def __init__(self, agent: PerSource, network: Network, deterministic: bool) -> None:
        if not isinstance(network, SharedNetwork):
            raise ValueError(
                f"PerSource needs a network with several sources, and {network.name!r} is not one"
            )
        self._network, self._pays_own = network, agent._reward == "own"
        if _is_several(agent.policy):
            assigned = [(policy, slice(n, n + 1)) for n, policy in enumerate(_in_order(agent, network))]
        else:
            assigned = [(agent.policy, slice(None))]
        seen, chosen = network.source_observation_space(), spaces.Discrete(network.num_choices)
        self._assignments = [
            _Assignment(policy, Predictor(policy, seen, chosen, network.num_relays, deterministic), sources)
            for policy, sources in assigned
        ]
        self.predictors = [each.predict for each in self._assignments]

    def __call__(self, queues: np.ndarray) -> np.ndarray:
        """Return the actions of one slot, runs x sources."""
        seen, answers = self._network.source_observations(queues), []
        for each in self._assignments:
            rows = each.rows(seen)
            answer = each.predict(rows)
            if answer.size != len(rows):
                raise ValueError(
                    f"the policy got {len(rows)} sources' observations and must return one action for each, "
                    f"got {shown(answer)}. {ONE_ACTION_A_ROW}"
                )
            answers.append(answer.reshape(len(queues), -1))
        return np.hstack(answers)

    def learn(
        self,
        queues: np.ndarray,
        actions: np.ndarray,
        team_reward: np.ndarray,
        next_queues: np.ndarray,
        info: Mapping[str, np.ndarray],
        own_costs: np.ndarray,
    ) -> None:
        """Tell each policy that learns what `parallel_env` would tell its sources of one slot."""
        before, after = map(self._network.source_observations, (queues, next_queues))
        counts = {key: values.astype(np.int64) for key, values in info.items() if key != "holding_cost"}
        own_info = {**counts, "holding_cost": own_costs}
        if self._pays_own:
            rewards = counts["delivered"] * self._network.source_weights - own_costs
        else:
            rewards = np.broadcast_to(team_reward[:, None], actions.shape)
        for each in self._assignments:
            if callable(getattr(each.policy, "learn_from_slot", None)):
                slot = map(each.rows, (before, actions, rewards, after))
                each.policy.learn_from_slot(*slot, {key: each.rows(own_info[key]) for key in own_info})


def _is_several(policy: Agent) -> bool:
    """Whether `policy` is a collection with one policy a source. torch's own collections count too."""
    torch_collections = {"ModuleList", "ModuleDict"}
    return isinstance(policy, list | tuple | Mapping) or type(policy).__name__ in torch_collections


def _in_order(agent: PerSource, network: SharedNetwork) -> list[Agent]:
    """Return the policies in the order of the network's sources."""
    policies, count = policies_of(agent), network.num_sources
    if len(policies) != count:
        raise ValueError(f"PerSource has {len(policies)} policies, but {network.name!r} has {count} sources")
    if not hasattr(agent.policy, "keys"):
        return policies
    numbered = [f"source_{number}" for number in range(count)]
    for keys in (numbered, network.source_names):
        if set(keys) == set(agent.policy.keys()):
            return [agent.policy[key] for key in keys]
    raise ValueError(
        f"PerSource has policies for {shown(list(agent.policy.keys()))}, but needs them for {shown(numbered)}"
    )
