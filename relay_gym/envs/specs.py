"""Lets `env.spec.to_json()` write the keywords that JSON has no type for, such as NumPy arrays and paths."""

import dataclasses
import enum
import json
import os
from collections.abc import Mapping

import numpy as np
from gymnasium.envs.registration import EnvSpec


class StorableSpec(EnvSpec):
    """An `EnvSpec` that keeps its keywords as they were given, and makes them plain only to write JSON."""

    def to_json(self) -> str:
        plain = json.loads(json.dumps(self.kwargs, default=_as_plain_data))
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=plain))

    def __eq__(self, other: object) -> bool:
        # A dataclass would never equal an instance of its base class.
        return isinstance(other, EnvSpec) and vars(self) == vars(other)


class HasStorableSpec:
    """A base for environments. It swaps the spec that Gymnasium assigns for a `StorableSpec` if need be."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """How the environment was made, if `gym.make` or `gym.make_vec` made it."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if type(spec) is EnvSpec and not _is_plain_data(spec.kwargs):
            fields = [field.name for field in dataclasses.fields(spec) if field.init]
            spec = StorableSpec(**{name: getattr(spec, name) for name in fields})
        self._spec = spec


def _is_plain_data(value: object) -> bool:
    try:
        json.dumps(value)
    except (TypeError, ValueError):
        return False
    return True


def _as_plain_data(value: object) -> object:
    """Convert a value that `json` cannot write to one that it can, and that means the same as a keyword."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):  # a network
        return dataclasses.asdict(value)
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    if callable(value):
        raise TypeError("an environment whose scenario is a function cannot be written as JSON")
    # NumPy's arrays and numbers, and pandas' series. A time would become a number in the wrong unit.
    if hasattr(value, "tolist") and np.asarray(value).dtype.kind not in "mM":
        return value.tolist()
    raise TypeError(
        f"a keyword of type {type(value).__name__} cannot be written as JSON. "
        "Give it to relay_gym.load_scenario, and make the environment with that network as its scenario"
    )
