"""The methods of the one-click tool, by their METHOD number."""

from __future__ import annotations

import re

from ..core.errors import InputError
from ..core.method import Method
from ..core.settings.methods import AUTOMATIC, BARILOTTI, MAXIMA, METHODS, PIROTTI, QIN, RAHMAN, VEGA


def make_method(number: int, calibration: str = "") -> Method:
    """Return a method with its default settings. Only the module of that method is imported."""
    if number == MAXIMA:
        from ..core.maxima_method import MaximaMethod

        return MaximaMethod()
    if number == AUTOMATIC:
        from ..core.automatic.method import AutomaticMethod
        from ..formats.weights import load_model

        return AutomaticMethod(load_model(calibration))
    if number == VEGA:
        from ..core.vega.method import VegaMethod

        return VegaMethod()
    if number == PIROTTI:
        from ..core.pirotti.method import PirottiMethod

        return PirottiMethod()
    if number == RAHMAN:
        from ..core.rahman.method import RahmanMethod

        return RahmanMethod()
    if number == BARILOTTI:
        from ..core.barilotti.method import BarilottiMethod

        return BarilottiMethod()
    if number == QIN:
        from ..core.qin.method import QinMethod

        return QinMethod()
    raise InputError(f"There is no METHOD {number}. Choose from 0 to {len(METHODS) - 1}.")


def parse_settings(text: str) -> dict[str, float]:
    """Read text such as "WINDOW=3 SIGMA=0.5"."""
    changes = {}
    for item in re.sub(r"\s*=\s*", "=", text).replace(";", " ").replace(", ", " ").split():
        key, _, value = item.partition("=")
        try:
            changes[key.upper()] = float({"true": "1", "false": "0"}.get(value.lower(), value).replace(",", "."))
        except ValueError as error:
            raise InputError(f'SETTINGS has "{item}". Write each as KEY=number, such as WINDOW=3 SIGMA=0.5.') from error
    return changes
