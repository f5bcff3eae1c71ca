"""METHOD 1: the automatic method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit

from ..grid import Grid
from ..maxima import undo_slope
from ..method import Method
from ..scene import Scene
from ..settings.automatic import AutomaticSettings
from ..trees import Crowns, Trees
from .model import CONIFER, CROWN, DBH, STEM, Model, usual_dbh
from .outlines import canopy_outlines, understorey_outlines
from .rating import Rated, rate
from .voxels import Candidates, Voxels, voxelise

Q = dict(stem=-0.2, crown=-0.8, over=0.1, co=-9)
#: How far the sensitivity moves the logits from one end of its range to the other.
SENSITIVITY_SPAN = 4.0


@dataclass(frozen=True)
class AutomaticMethod(Method):
    model: Model
    detection: AutomaticSettings = AutomaticSettings()

    FIELDS: ClassVar[Mapping[str, str]] = {
        "stratum": "U11",
        "confidence": "float64",
        "conifer": "float64",
        "dbh": "float64",
        "volume": "float64",
        "agb": "float64",
    }

    @property
    def reach(self) -> float:
        return 20.0

    def detect(self, scene: Scene) -> Crowns:
        voxels, tops = voxelise(scene.points, scene.heights)
        return self.choose(scene, voxels, rate(voxels, tops, self.model))

    def choose(self, scene: Scene, voxels: Voxels, rated: Rated) -> Crowns:
        """Keep the candidates that are likely enough, and make them trees with crowns."""
        shift = self.model.calibration.shift + SENSITIVITY_SPAN * (self.detection.sensitivity - 0.5)
        tops, stem, crown = rated.tops, rated.rating[:, STEM], rated.rating[:, CROWN]
        cover = voxels.surface.ravel().take(tops.cell) - tops.height
        is_crown = (crown + shift > Q["crown"]) & (cover < 0.5)
        is_tree = (is_crown | (stem + shift > Q["stem"])) & (tops.height >= self.detection.min_height)
        in_canopy = is_crown | (cover < Q["over"] * tops.height) & (crown > Q["co"])
        upper = _one_a_cell(tops, np.flatnonzero(is_tree & in_canopy))
        lower = _one_a_cell(tops, np.flatnonzero(is_tree & ~in_canopy))
        above = canopy_outlines(voxels, tops[upper], rated.sides[upper])
        below = understorey_outlines(voxels, tops[lower])
        below[below > 0] += len(upper)
        rows = np.append(upper, lower)
        x, y = voxels.frame.centres(*np.divmod(tops.cell[rows], voxels.frame.cols))
        height, rating = tops.height[rows].astype(float), rated.rating[rows].astype(float)
        dbh = usual_dbh(height) * np.exp(rating[:, DBH])
        columns = {
            "x": x,
            "y": y,
            "height": height,
            "elevation": scene.terrain.interpolated(x, y),
            "stratum": np.where(np.arange(len(rows)) < len(upper), "canopy", "understorey"),
            "confidence": expit(rating[:, :2].max(axis=1)),
            "conifer": expit(rating[:, CONIFER]),
            "dbh": dbh,
            "volume": 0.5 * np.pi * (dbh / 200) ** 2 * height,
            "agb": 250 * np.pi * (dbh / 200) ** 2 * height,
        }
        return Crowns(Trees(columns), (Grid(above, voxels.frame), Grid(below, voxels.frame)))


def _one_a_cell(tops: Candidates, rows: np.ndarray) -> np.ndarray:
    """Keep the highest of the rows that share a cell; it is the last."""
    return rows[np.diff(tops.cell[rows], append=-1) != 0]
