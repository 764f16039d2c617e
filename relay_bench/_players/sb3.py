"""Models that Stable-Baselines3 saved: a zip, or a run folder of rl-zoo3. Opening them unpickles."""

import dataclasses
import importlib
import io
import pickle
import warnings
import zipfile
from pathlib import Path
from typing import Any

from gymnasium.spaces import Discrete

from relay_bench._players.player import Player, digest
from relay_bench._players.zoo import FrameStack, ZooRun, read_run
from relay_gym.internal import Network

# A zip does not name its algorithm. Those that share a policy class predict alike.
_ALGORITHMS = {
    "sb3_contrib.common.recurrent.policies": "sb3_contrib.RecurrentPPO",
    "sb3_contrib.common.maskable.policies": "sb3_contrib.MaskablePPO",
    "sb3_contrib.qrdqn.policies": "sb3_contrib.QRDQN",
    "sb3_contrib.ars.policies": "sb3_contrib.ARS",
    "stable_baselines3.dqn.policies": "stable_baselines3.DQN",
    "stable_baselines3.common.policies": "stable_baselines3.PPO",
}
_LIBRARIES = ("torch", "stable_baselines3", "sb3_contrib")
# Only training needs these: schedules that another Python may not unpickle, and the replay buffer's memory.
_NOT_LOADED = {"learning_rate": 0.0, "lr_schedule": None, "clip_range": 0.0, "buffer_size": 1}


@dataclasses.dataclass(frozen=True)
class SB3Model(Player):
    source: str
    archive: bytes = dataclasses.field(repr=False)
    run: ZooRun
    runs_users_code = True
    extra = "train"

    @classmethod
    def read(cls, source: str, path: Path) -> "SB3Model":
        if not zipfile.is_zipfile(path) or not zipfile.Path(path, "policy.pth").exists():
            raise ValueError(f"agent {source!r} is not a model saved by Stable-Baselines3, or is damaged")
        return cls(source, path.read_bytes(), read_run(path.parent))

    @property
    def fingerprint(self) -> str:
        return digest(self.archive, self.run.statistics, repr(self.run).encode())

    def build(self, network: Network, seed: int, scratch: Path) -> Any:
        model = self._load()
        expected = (network.observation_size * self.run.frames,)
        for_one_source = (network.num_relays + network.num_sources,), Discrete(network.num_choices)
        fitting = [(expected, network.action_space()), *[for_one_source] * network.has_contention]
        if (model.observation_space.shape, model.action_space) not in fitting:
            raise ValueError(
                f"the model has observations of shape {model.observation_space.shape} and actions "
                f"{model.action_space}, but {network.name} has {expected} and {network.action_space()}"
            )
        if self.run.wrappers:
            warnings.warn(f"it was trained under {self.run.wrappers}, which is not applied", stacklevel=1)
        statistics = pickle.loads(self.run.statistics) if self.run.statistics else None
        agent = model
        if self.run.frames > 1:
            agent = FrameStack(model, self.run.frames, statistics)
        else:
            model._vec_normalize_env = statistics  # where `evaluate` looks. SB3 sets it only from an env
        agent.scenario = self.run.trained_on
        return agent

    def is_fingerprinted(self, agent: Any) -> bool:
        layers = agent.policy.modules()
        return all(type(layer).__module__.partition(".")[0] in _LIBRARIES for layer in layers)

    def _load(self) -> Any:
        from stable_baselines3.common.save_util import load_from_zip_file

        options: dict[str, Any] = {"device": "cpu", "custom_objects": _NOT_LOADED}
        stored: Any = load_from_zip_file(io.BytesIO(self.archive), **options)[0]
        modules = [base.__module__ for base in stored["policy_class"].__mro__]
        package, _, name = next(_ALGORITHMS[each] for each in modules if each in _ALGORITHMS).partition(".")
        return getattr(importlib.import_module(package), name).load(io.BytesIO(self.archive), **options)
