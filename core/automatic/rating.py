"""From a scene to candidates with the networks' verdict."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..points import batches
from .features import describe, side_features
from .model import Model
from .rivals import Shortlist, passes_screen, rival_features
from .voxels import CELL, Candidates, Voxels


@dataclass(frozen=True)
class Rated:
    """Candidates with the judge's outputs, their four crown sides and their features, a row each."""

    tops: Candidates
    rating: np.ndarray
    sides: np.ndarray
    features: np.ndarray


def rate(voxels: Voxels, tops: Candidates, model: Model) -> Rated:
    """Screen the candidates, of which there must be one at least, and judge those that pass."""
    parts = []
    for rows in batches(len(tops), 2048):
        features, rays = describe(voxels, tops[rows])
        rating = model.screen(features.T)
        kept = np.flatnonzero(passes_screen(rating))
        sides = np.exp(model.extent(side_features(features[:, kept], rays[:, :, kept]).T)).reshape(4, -1).T
        parts.append((rows.start + kept, features.T[kept], rating[kept], sides))
    kept, features, rating, sides = (np.concatenate(column) for column in zip(*parts))
    tops = tops[kept]
    row, col = np.divmod(tops.cell, voxels.frame.cols)
    context = rival_features(Shortlist(col * CELL, -row * CELL, tops.height, rating, sides))
    return Rated(tops, model.judge(np.hstack([features, context])), sides, features)
