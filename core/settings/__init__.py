"""The settings of every method, with their defaults and limits.

These modules need the standard library only, so that the toolbox can list its parameters
without loading numpy. A field named `min_height` is the parameter `MIN_HEIGHT`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from ..errors import InputError

S = TypeVar("S", bound="Settings")


def setting(default: Any, label: str, low: float = 0, high: float = math.inf, *, advanced: bool = False) -> Any:
    """Declare a number, whole if `default` is, or a switch. `label` ends with the unit."""
    return field(default=default, metadata={"label": label, "range": (low, high), "advanced": advanced})


def choice(default: int, label: str, options: tuple[str, ...], *, advanced: bool = False) -> Any:
    """Declare a choice among `options` by index. Options are only ever appended."""
    limits = (0, len(options) - 1)
    metadata = {"label": label, "range": limits, "advanced": advanced, "options": options}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Settings:
    """Base of the settings classes: refuses a value outside its declared range."""

    def __post_init__(self) -> None:
        for item in fields(self):
            low, high = item.metadata["range"]
            value = getattr(self, item.name)
            if not low <= value <= high:
                raise InputError(
                    f"{item.metadata['label']} is {value:g}. Set {item.name.upper()} between {low:g} and {high:g}."
                )

    def adjusted(self: S, changes: Mapping[str, float]) -> S:
        """Return a copy with those of the parameter keys in `changes` that are its own."""
        values = {}
        for item in fields(self):
            key, kind = item.name.upper(), type(getattr(type(self), item.name))
            if key in changes:
                if kind is not float and not float(changes[key]).is_integer():
                    raise InputError(f"{key} is {changes[key]:g}. Set it to a whole number.")
                values[item.name] = kind(changes[key])
        return replace(self, **values)
