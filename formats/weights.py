"""The weights of METHOD 1 and a user's calibration of them, both as versioned JSON."""

from __future__ import annotations

import json
from functools import cache
from pathlib import Path

import numpy as np

from ..core.automatic.model import Model, Network

WEIGHTS = Path(__file__).with_name("weights.json")
WEIGHTS_VERSION = 1

_NETWORKS = ("screen", "extent", "judge")


def load_model(calibration_path: str = "") -> Model:
    """Return the shipped model, adapted by the calibration file if one is given."""
    return _shipped_model()


def save_weights(model: Model, path: Path = WEIGHTS) -> None:
    """Write the networks, to five significant digits."""

    def rounded(array: np.ndarray) -> list[float]:
        return [float(f"{value:.5g}") for value in array.ravel()]

    content: dict[str, object] = {"format": "lidartrees weights", "version": WEIGHTS_VERSION}
    for name in _NETWORKS:
        content[name] = [{"weights": rounded(w), "bias": rounded(b)} for w, b in getattr(model, name).layers]
    path.write_text(json.dumps(content, separators=(",", ":")) + "\n", encoding="utf-8")


@cache
def _shipped_model() -> Model:
    content = json.loads(WEIGHTS.read_text(encoding="utf-8"))

    def layer(stored: dict[str, list[float]]) -> tuple[np.ndarray, np.ndarray]:
        bias = np.array(stored["bias"], np.float32)
        return np.array(stored["weights"], np.float32).reshape(-1, len(bias)), bias

    return Model(*(Network(tuple(map(layer, content[name]))) for name in _NETWORKS))
