"""The base of the one-source kinds that add settings to those of a fixed network."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any, ClassVar

from relay_gym.dynamics.slot import OneSourceParameters
from relay_gym.networks.fixed.scenario import BUFFER_SIZE, Scenario
from relay_gym.networks.network import Network
from relay_gym.networks.settings import Per, Setting, compact, count_relays
from relay_gym.support.checks import check_known, is_list


@dataclasses.dataclass(frozen=True, init=False)
class ExtendedScenario(OneSourceParameters, Network):
    """An immutable, validated network with one source, `Scenario`'s settings and some of its own.

    A subclass declares `settings = (*Scenario.settings, Setting(...), ...)`, each new one per network or per
    relay. Its constructor, attributes, equality and `to_dict` follow from that. It still has to name itself
    (`kind`, `feature`, `env_id`) and to play its slot (`new_episode`, `new_batch`).
    """

    default_preset = Scenario.default_preset
    settings: ClassVar[tuple[Setting, ...]] = Scenario.settings

    horizon: int
    relay_names: tuple[str, ...]
    name: str = dataclasses.field(compare=False)

    def __init_subclass__(cls) -> None:
        """Make each added setting a dataclass field, which `==`, `repr` and `EnvSpec.to_json` then cover."""
        super().__init_subclass__()
        for setting in cls._added_settings():
            if setting.per not in (Per.NETWORK, Per.RELAY):
                raise TypeError(f"{cls.__name__} has one source, so {setting.name} cannot be per source")
        added = {setting.name: object for setting in cls._added_settings()}
        cls.__annotations__ = added | inspect.get_annotations(cls)
        dataclasses.dataclass(frozen=True, init=False)(cls)

    def __init__(self, **given: Any) -> None:
        check_known("setting", given, self.keywords())
        per_relay = [setting.name for setting in self.settings if setting.per is Per.RELAY]
        relays = count_relays({name: given.get(name) for name in (*per_relay, "relay_names")})
        for setting in self._added_settings():
            value = given.pop(setting.name, setting.default)
            if value is None and setting.default is None:
                raise ValueError(f"a network with {self.feature} needs {setting.name}")
            is_per_relay = setting.per is Per.RELAY
            vars(self)[setting.name] = (
                setting.broadcast(value, relays) if is_per_relay else setting.checked(value)
            )
        # An added setting may be the only list, and `Scenario` must still count as many relays.
        buffer_size = given.get("buffer_size", BUFFER_SIZE.default)
        if not is_list(buffer_size):
            given["buffer_size"] = BUFFER_SIZE.broadcast(buffer_size, relays)
        scenario = Scenario(**given)
        vars(self).update(vars(scenario), _scenario=scenario)

    @classmethod
    def _added_settings(cls) -> list[Setting]:
        return [setting for setting in cls.settings if setting.name not in Scenario.keywords()]

    @classmethod
    def is_meant_by(cls, settings: Mapping[str, Any]) -> bool:
        """Whether `settings` use a keyword that this kind adds to those of its base class."""
        base = next(base for base in cls.__mro__[1:] if issubclass(base, Network))
        return any(keyword in settings for keyword in cls.keywords() if keyword not in base.keywords())

    def to_dict(self) -> dict[str, Any]:
        data = self.as_phases()[0].to_dict()
        for setting in self._added_settings():
            value = getattr(self, setting.name)
            data[setting.name] = compact(value) if setting.per is Per.RELAY else value
        return data

    def as_phases(self) -> tuple[Scenario, ...]:
        """The fixed network that is left when the added settings are dropped."""
        return (vars(self)["_scenario"],)
