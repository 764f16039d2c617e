"""One policy that each of several sources runs on its own observation."""

from typing import Any

import numpy as np

from relay_gym.evaluation.protocol import Predictor, check_agent
from relay_gym.networks.network import Network
from relay_gym.support.checks import shown


class PerSource:
    """Tells `evaluate` and `compare` that `policy` decides for one source, as in `parallel_env`.

    It then gets one row for each run and source, the queues and the source's one-hot number, and returns
    one action a row. An SB3 model whose observation space has that size needs no such mark.

    Args:
        policy: Anything that `evaluate` takes as an agent.
    """

    def __init__(self, policy: Any) -> None:
        check_agent(policy)
        self.policy = policy


def as_controller(agent: Any, network: Network) -> Any:
    """`agent`, or if it decides for one source, an agent that decides for all."""
    if isinstance(agent, PerSource):
        if not network.has_contention:
            raise ValueError(
                f"PerSource needs a network with several sources, and {network.name!r} is not one"
            )
        return _EverySource(agent.policy, network)
    shape = getattr(getattr(agent, "observation_space", None), "shape", None)
    is_for_one = network.has_contention and shape == (network.num_relays + network.num_sources,)
    return _EverySource(agent, network) if is_for_one else agent


class _EverySource:
    def __init__(self, policy: Any, network: Any) -> None:
        self._predict, self._network = Predictor(policy, network.num_choices, ()), network

    def predict(self, queues: np.ndarray, state: Any, episode_start: Any, deterministic: bool) -> Any:
        seen = self._network.source_observations(queues)
        runs, sources, size = seen.shape
        answer, state = self._predict(
            seen.reshape(-1, size), state, episode_start.repeat(sources), deterministic
        )
        if np.size(answer) != runs * sources:
            raise ValueError(
                f"the policy got {runs * sources} sources' observations and must return one action for each, "
                f"got {shown(answer)}"
            )
        return np.reshape(answer, (runs, sources)), state
