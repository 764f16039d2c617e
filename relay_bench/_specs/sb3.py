"""Models that Stable-Baselines3 or SBX saved: a zip, or a run folder of rl-zoo3. Opening them unpickles.

A run folder holds the model as `ENV.zip`, and `config.yml`, `args.yml` and `vecnormalize.pkl` in `ENV/`.
"""

import dataclasses
import importlib
import importlib.util
import io
import json
import pickle
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml
from gymnasium import spaces

from relay_bench._specs.base import AgentSpec, digest
from relay_gym.internal import Agent, Network, load_or_default, read_text, registered_kinds

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecNormalize

# A zip does not name its algorithm. Those that share a policy class predict alike.
_ALGORITHMS = {
    "sb3_contrib.common.recurrent.policies": "sb3_contrib.RecurrentPPO",
    "sb3_contrib.common.maskable.policies": "sb3_contrib.MaskablePPO",
    "sb3_contrib.qrdqn.policies": "sb3_contrib.QRDQN",
    "sb3_contrib.ars.policies": "sb3_contrib.ARS",
    "sbx.dqn.policies": "sbx.DQN",
    "sbx.ppo.policies": "sbx.PPO",
    "stable_baselines3.dqn.policies": "stable_baselines3.DQN",
    "stable_baselines3.common.policies": "stable_baselines3.PPO",
}
_LIBRARIES = ("torch", "stable_baselines3", "sb3_contrib")
# Only training needs these: schedules that another Python may not unpickle, and the replay buffer's memory.
_NOT_LOADED = {"learning_rate": 0.0, "lr_schedule": None, "clip_range": 0.0, "buffer_size": 1}
_MOST_YAML_BYTES = 1_000_000
_NOT_OF_THE_NETWORK = ("render_mode", "max_episode_steps", "disable_env_checker")


@dataclasses.dataclass(frozen=True)
class SB3Spec(AgentSpec):
    """A saved SB3 model. All but `archive` come from its run folder, if it is in one."""

    archive: bytes = dataclasses.field(repr=False)  # the zip
    statistics: bytes = dataclasses.field(default=b"", repr=False)  # its pickled `VecNormalize`
    frames: int = 1  # how many observations it sees side by side
    wrappers: str = ""  # the names of its other wrappers, which we do not apply
    trained_on: Network | None = None
    runs_users_code = True
    extra = "train"

    @classmethod
    def read(cls, source: str, path: Path) -> "SB3Spec":
        _check_archive(source, path)
        settings = _settings_folder(path.parent)
        if settings is None:
            return cls(source, path.read_bytes())
        config, statistics = _read_yaml(settings / "config.yml"), settings / "vecnormalize.pkl"
        if config.get("normalize") and not statistics.is_file():
            raise ValueError(f"{path.parent} was trained with normalisation, but {statistics} is missing")
        return cls(
            source,
            path.read_bytes(),
            statistics.read_bytes() if config.get("normalize") else b"",
            int(config.get("frame_stack") or 1),
            " and ".join(_wrappers(config)),
            _training_network(_read_yaml(settings / "args.yml"), config),
        )

    @property
    def fingerprint(self) -> str:
        return digest(
            self.archive, self.statistics, repr((self.frames, self.wrappers, self.trained_on)).encode()
        )

    def build(self, network: Network, seed: int, scratch: Path) -> Agent:
        if self.wrappers:
            warnings.warn(f"it was trained under {self.wrappers}, which is not applied", stacklevel=1)
        model, statistics = self._load(), pickle.loads(self.statistics) if self.statistics else None
        agent: Agent = model
        if self.frames > 1:
            agent = FrameStack(model, self.frames, statistics)
        else:
            model._vec_normalize_env = statistics  # where `evaluate` looks. SB3 sets it only from an env
        agent.scenario = self.trained_on
        return agent

    def is_reusable(self, agent: Agent) -> bool:
        """Whether the model has no layers of the user's own, whose code is not in the zip."""
        return all(type(layer).__module__.partition(".")[0] in _LIBRARIES for layer in agent.policy.modules())

    def _load(self) -> "BaseAlgorithm":
        from stable_baselines3.common.save_util import load_from_zip_file

        stored = load_from_zip_file(io.BytesIO(self.archive), device="cpu", custom_objects=_NOT_LOADED)[0]
        assert stored is not None
        modules = [base.__module__ for base in stored["policy_class"].__mro__]
        package, _, name = next(_ALGORITHMS[each] for each in modules if each in _ALGORITHMS).partition(".")
        algorithm = getattr(importlib.import_module(package), name)
        return algorithm.load(io.BytesIO(self.archive), device="cpu", custom_objects=_NOT_LOADED)


class FrameStack:
    """Shows a model its latest observations side by side, normalised first, as rl-zoo3 trains it."""

    def __init__(self, model: "BaseAlgorithm", frames: int, statistics: "VecNormalize | None") -> None:
        self.policy, self.action_space = model.policy, model.action_space
        self.gamma = getattr(model, "gamma", None)  # a report says what the discount costs
        # SB3 stacks the bounds with `np.repeat`, so every frames-th one belongs to a single frame.
        stacked = model.observation_space
        assert isinstance(stacked, spaces.Box)
        self.observation_space = spaces.Box(stacked.low[::frames], stacked.high[::frames])
        self._model, self._frames, self._statistics = model, frames, statistics

    def predict(
        self, observation: np.ndarray, state: tuple[np.ndarray, Any] | None = None, deterministic: bool = True
    ) -> tuple[np.ndarray, tuple[np.ndarray, Any]]:
        """Choose actions. The state holds the stack, and the model's own state if it is recurrent."""
        runs, size = observation.shape
        earlier, memory = state or (np.zeros((runs, size * self._frames), dtype=np.float32), None)
        newest = self._statistics.normalize_obs(observation) if self._statistics else observation
        stacked = np.hstack([earlier[:, size:], np.asarray(newest)])
        actions, memory = self._model.predict(stacked, state=memory, deterministic=deterministic)
        return actions, (stacked, memory)


def final_model(folder: Path) -> Path | None:
    """Return the model of a run folder, or None if `folder` is not one."""
    settings = _settings_folder(folder)
    if settings is None:
        return None
    model = folder / f"{settings.name}.zip"
    if not model.is_file():
        raise ValueError(f"{folder} has no {model.name}, so its training did not finish. Name a zip in it")
    return model


def _check_archive(source: str, path: Path) -> None:
    """Refuse a zip that is no saved model, or whose library is missing. Nothing is unpickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            stored, names = json.loads(archive.read("data")), archive.namelist()
        # SBX keeps its weights in the data, as a pickled policy.
        is_sbx = "policy" in stored
        is_model = "policy_class" in stored and (is_sbx or "policy.pth" in names)
    except (zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError):
        is_model = False
    if not is_model:
        raise ValueError(f"agent {source!r} is not a model saved by Stable-Baselines3, or is damaged")
    if is_sbx and importlib.util.find_spec("sbx") is None:
        raise ValueError(f"agent {source!r} was saved by SBX, which is missing. Run: pip install sbx-rl")


def _settings_folder(folder: Path) -> Path | None:
    found = [path.parent for path in folder.glob("*/config.yml") if path.with_name("args.yml").is_file()]
    return found[0] if len(found) == 1 else None


def _wrappers(config: dict[str, Any]) -> list[str]:
    """Return a run's wrappers, apart from ours, which leave observations and actions as they are."""
    listed = []
    for key in ("env_wrapper", "vec_env_wrapper"):
        entry = config.get(key) or []
        listed += entry if isinstance(entry, list) else [entry]
    # A wrapper with arguments is a dict from its name to those.
    names = [str(name) for each in listed for name in (each if isinstance(each, dict) else [each])]
    return [name for name in names if name not in ("relay_gym.shape_reward", "baselines.record_regret")]


def _training_network(arguments: dict[str, Any], config: dict[str, Any]) -> Network | None:
    """Return the network that a run's environment had, or None if it cannot be loaded here."""
    keywords = {**(config.get("env_kwargs") or {}), **(arguments.get("env_kwargs") or {})}
    settings = {key: value for key, value in keywords.items() if key not in _NOT_OF_THE_NETWORK}
    env_id = str(arguments.get("env")).rpartition(":")[2]
    default = next((kind.default_preset for kind in registered_kinds() if kind.env_id == env_id), "")
    try:
        return load_or_default(settings.pop("scenario", None), settings, default)
    except (ValueError, OSError):  # such as a file on the machine that trained it
        return None


class _DataLoader(yaml.SafeLoader):
    """Reads the data in the Python objects that rl-zoo3 dumps, and builds none of those objects."""


def _data_of(loader: yaml.SafeLoader, tag: str, node: yaml.Node) -> object:
    if not isinstance(node, yaml.SequenceNode):
        return tag.rpartition(":")[2]
    items = loader.construct_sequence(node, deep=True)
    if tag.endswith("OrderedDict"):
        return dict(*items[:1])
    return items


_DataLoader.add_multi_constructor("tag:yaml.org,2002:python/", _data_of)


def _read_yaml(path: Path) -> dict[str, Any]:
    try:
        return dict(yaml.load(read_text(path, _MOST_YAML_BYTES), _DataLoader))
    except (yaml.YAMLError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is not as rl-zoo3 writes it: {error}") from None
