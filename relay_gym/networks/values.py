"""Checks one value by the name of its setting."""

from typing import Any

from relay_gym.networks.fixed.scenario import LEAST_SECOND_HOP
from relay_gym.networks.kinds import declared_settings

__all__ = ["LEAST_SECOND_HOP", "checked_value"]


def checked_value(field: str, value: Any, label: str | None = None) -> Any:
    name = "first_hop_burstiness" if field == "burstiness" else field
    return declared_settings()[name].checked(value, label or field)
