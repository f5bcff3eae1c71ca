"""The weights of METHOD 1 and a user's calibration of them, both as versioned JSON."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..core.automatic.model import Calibration, Model, Network
from ..core.automatic.traits import FIRST_FEATURE
from ..core.errors import InputError
from .staging import writing

WEIGHTS = Path(__file__).with_name("weights.json")
WEIGHTS_VERSION, CALIBRATION_VERSION = 1, 1

_NETWORKS = ("screen", "extent", "judge", "species", "girth")
_CALIBRATION = "lidartrees calibration"
_LARGEST_CALIBRATION = 1_000_000
_LARGEST_SHIFT, _LARGEST_COEFFICIENT = 4.0, 1e4


def load_model(calibration_path: str = "") -> Model:
    """Return the shipped model, adapted by the calibration file if one is given."""
    model = _shipped_model()
    if not calibration_path:
        return model
    return dataclasses.replace(model, calibration=_read_calibration(calibration_path, model))


def save_weights(model: Model, path: Path = WEIGHTS) -> None:
    """Write the networks, to five significant digits."""

    def rounded(array: np.ndarray) -> list[float]:
        return [float(f"{value:.5g}") for value in array.ravel()]

    content: dict[str, Any] = {"format": "lidartrees weights", "version": WEIGHTS_VERSION}
    for name in _NETWORKS:
        layers = getattr(model, name).layers
        content[name] = [{"shape": w.shape, "weights": rounded(w), "bias": rounded(b)} for w, b in layers]
    path.write_text(json.dumps(content, separators=(",", ":")) + "\n", encoding="utf-8")


def save_calibration(calibration: Calibration, path: str) -> None:
    """Write a calibration of the shipped model."""
    header = {"format": _CALIBRATION, "version": CALIBRATION_VERSION, "weights": _fingerprint(_shipped_model())}
    with writing(path):
        text = json.dumps({**header, **dataclasses.asdict(calibration)}, indent=1)
        Path(path).write_text(text + "\n", encoding="utf-8")


@cache
def _shipped_model() -> Model:
    def layer(stored: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        weights = np.array(stored["weights"], np.float32).reshape(stored["shape"])
        return weights, np.array(stored["bias"], np.float32).reshape(len(weights), 1, -1)

    try:
        content = json.loads(WEIGHTS.read_text(encoding="utf-8"))
        if content["version"] != WEIGHTS_VERSION:
            raise ValueError("another version")
        screen, extent, judge, species, girth = (Network(tuple(map(layer, content[name]))) for name in _NETWORKS)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{WEIGHTS} is missing or damaged. Install the plugin again.") from error
    return Model(screen, extent, judge, species, girth)


def _fingerprint(model: Model) -> str:
    arrays = (array for name in _NETWORKS for layer in getattr(model, name).layers for array in layer)
    return hashlib.sha256(b"".join(array.astype("<f4").tobytes() for array in arrays)).hexdigest()[:16]


def _read_calibration(path: str, model: Model) -> Calibration:
    try:
        with open(path, "rb") as stream:
            content = json.loads(stream.read(_LARGEST_CALIBRATION))
    except OSError as error:
        raise InputError(f"The calibration file {path} cannot be read ({error.strerror}). Check the path.") from error
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != _CALIBRATION:
        raise InputError(f"{path} is not a calibration file. Make one with Calibrate.")
    if content.get("version") != CALIBRATION_VERSION or content.get("weights") != _fingerprint(model):
        raise InputError(f"{path} was made with another version of Lidar Trees. Run Calibrate again on its plots.")
    shift, conifer, dbh = (content.get(name, "") for name in ("shift", "conifer", "dbh"))
    sizes = (0, FIRST_FEATURE + model.judge.inputs)
    if not _are_numbers([shift], _LARGEST_SHIFT) or not all(
        _are_numbers(values, _LARGEST_COEFFICIENT) and len(values) in sizes for values in (conifer, dbh)
    ):
        raise InputError(f"The calibration file {path} is damaged. Make it again with Calibrate.")
    return Calibration(float(shift), tuple(conifer), tuple(dbh))


def _are_numbers(values: Any, limit: float) -> bool:
    return isinstance(values, list) and all(isinstance(value, (int, float)) and abs(value) <= limit for value in values)
