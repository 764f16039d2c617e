"""Two agents of your own, each a row in the table. From the repository's root:

    python examples/my_agents.py        # trains the SB3 model and saves its weights
    relay-bench compare --scenario congested-2 \\
        --agents whittle,examples/my_agents.py:ShortestWait,examples/my_agents.py:my_ppo

relay-bench calls each factory with the scenario, and calls `predict` with a batch of observations.
"""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import agents
from relay_gym import Scenario, load_scenario

WEIGHTS = Path("results/my_ppo.safetensors")


class ShortestWait:
    """Sends to the relay that should deliver the new packet first."""

    def __init__(self, scenario: Scenario) -> None:
        self.second_hop = np.array(scenario.second_hop)

    def predict(self, observation: np.ndarray, **_: Any) -> tuple[np.ndarray, None]:
        waits = (observation + 1) / self.second_hop
        return waits.argmin(axis=-1), None


def new_model(scenario: Scenario) -> Any:
    from stable_baselines3 import PPO

    envs = gym.make_vec("RelaySelection-v0", num_envs=64, scenario=scenario, max_episode_steps=200)
    return PPO(
        "MlpPolicy", agents.VecEnvAdapter(envs), n_steps=32, batch_size=512, gamma=0.95, seed=0, device="cpu"
    )


def my_ppo(scenario: Scenario) -> Any:
    """An SB3 model has `predict` already, so the factory only loads it."""
    from safetensors.torch import load_file

    model = new_model(scenario)
    model.policy.load_state_dict(load_file(WEIGHTS))
    return model


if __name__ == "__main__":
    from safetensors.torch import save_file

    trained = new_model(load_scenario("congested-2")).learn(100_000)
    WEIGHTS.parent.mkdir(exist_ok=True)
    save_file(trained.policy.state_dict(), WEIGHTS)
    print(f"Saved {WEIGHTS}")
