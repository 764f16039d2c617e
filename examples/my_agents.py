"""Two agents of your own: a rule, and a trained model. To compare them, run this in the repository's root:

    python examples/my_agents.py        # trains the SB3 model and saves it
    relay-bench compare congested-2 --agents whittle,examples/my_agents.py:ShortestWait,results/my_ppo.zip

relay-bench calls the class with the scenario, and calls `predict` with a batch of observations.
"""

import numpy as np

from relay_gym import Scenario, shape_reward


class ShortestWait:
    """Sends to the relay that should deliver the new packet first."""

    def __init__(self, scenario: Scenario) -> None:
        self.second_hop = np.array(scenario.second_hop)

    def predict(self, observation: np.ndarray, **_: object) -> tuple[np.ndarray, None]:
        waits = (observation + 1) / self.second_hop
        return waits.argmin(axis=-1), None


if __name__ == "__main__":
    import gymnasium as gym
    from stable_baselines3 import PPO

    import agents

    envs = gym.make_vec("RelaySelection-v0", num_envs=64, scenario="congested-2", max_episode_steps=200)
    shaped = agents.VecEnvAdapter(shape_reward(envs))
    model = PPO("MlpPolicy", shaped, n_steps=32, batch_size=512, seed=0, device="cpu")
    model.learn(50_000).save("results/my_ppo.zip")
    print("Saved results/my_ppo.zip")
