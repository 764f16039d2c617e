"""What a run folder of rl-zoo3 keeps beside its model: `ENV.zip`, and `ENV/config.yml` and its kin."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from relay_gym.internal import Network, load_or_default, read_text

_MOST_BYTES = 1_000_000
_DEFAULT_SCENARIOS = {"RelaySelection-v0": "fig2a", "RelaySelectionVarying-v0": "blockage"}


@dataclasses.dataclass(frozen=True)
class ZooRun:
    statistics: bytes = dataclasses.field(default=b"", repr=False)  # a pickled VecNormalize
    frames: int = 1
    wrappers: str = ""
    trained_on: Network | None = None


def final_model(folder: Path) -> Path | None:
    """The model of a run folder, or None if `folder` is not one."""
    if (settings := _settings_folder(folder)) is None:
        return None
    if not (model := folder / f"{settings.name}.zip").is_file():
        raise ValueError(f"{folder} has no {model.name}, so its training did not finish. Name a zip in it")
    return model


def read_run(folder: Path) -> ZooRun:
    if (settings := _settings_folder(folder)) is None:
        return ZooRun()
    config, statistics = _read_yaml(settings / "config.yml"), settings / "vecnormalize.pkl"
    if config.get("normalize") and not statistics.is_file():
        raise ValueError(f"{folder} was trained with normalisation, but {statistics} is missing")
    return ZooRun(
        statistics.read_bytes() if config.get("normalize") else b"",
        int(config.get("frame_stack") or 1),
        " and ".join(str(config[key]) for key in ("env_wrapper", "vec_env_wrapper") if config.get(key)),
        _training_network(_read_yaml(settings / "args.yml"), config),
    )


class FrameStack:
    """Shows a model its latest observations side by side, normalised first, as the zoo trains it."""

    def __init__(self, model: Any, frames: int, statistics: Any) -> None:
        self.policy = model.policy
        self._model, self._frames, self._statistics = model, frames, statistics

    def predict(self, observation: np.ndarray, state: Any = None, deterministic: bool = True) -> Any:
        runs, size = observation.shape
        earlier, memory = state or (np.zeros((runs, size * self._frames), dtype=np.float32), None)
        newest = self._statistics.normalize_obs(observation) if self._statistics else observation
        stacked = np.hstack([earlier[:, size:], newest])
        actions, memory = self._model.predict(stacked, state=memory, deterministic=deterministic)
        return actions, (stacked, memory)


def _settings_folder(folder: Path) -> Path | None:
    found = [path.parent for path in folder.glob("*/config.yml") if path.with_name("args.yml").is_file()]
    return found[0] if len(found) == 1 else None


def _training_network(arguments: dict[str, Any], config: dict[str, Any]) -> Network | None:
    settings = {**(config.get("env_kwargs") or {}), **(arguments.get("env_kwargs") or {})}
    default = _DEFAULT_SCENARIOS.get(str(arguments.get("env")).rpartition(":")[2], "")
    try:
        return load_or_default(settings.pop("scenario", None), settings, default)
    except (ValueError, OSError):  # such as a file on the machine that trained it
        return None


class _DataLoader(yaml.SafeLoader):
    """The zoo dumps Python objects. This reads the data in them, and builds none."""


def _data_of(loader: Any, tag: str, node: Any) -> Any:
    if not isinstance(node, yaml.SequenceNode):
        return tag.rpartition(":")[2]
    items = loader.construct_sequence(node, deep=True)
    return dict(items[0] if items else ()) if tag.endswith("OrderedDict") else items


_DataLoader.add_multi_constructor("tag:yaml.org,2002:python/", _data_of)


def _read_yaml(path: Path) -> dict[str, Any]:
    try:
        return dict(yaml.load(read_text(path, _MOST_BYTES), _DataLoader))
    except (yaml.YAMLError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is not as rl-zoo3 writes it: {error}") from None
