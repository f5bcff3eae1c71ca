"""Adaptive mean shift in three dimensions, AMS3D (Ferraz et al. 2012).

Two things make it fast. Points are pooled into voxels, which weigh as much as their points and
climb as one. And after each step a position is rounded by a fraction of that step, so that paths
that meet go on as one. A path still depends on its start and its surroundings alone.

Positions are (3, n) float32 arrays of metres east and south of a corner, and of height. They are
multiples of `_GRAIN`, which float32 holds exactly, so the choice of corner changes no result.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..cancel import checkpoint
from ..grid import Box, Frame, Grid
from ..inside import expand_ranges
from ..points import batches
from ..settings.qin import MeanShiftSettings

#: The side and the height of a voxel, in metres.
CELL, LAYER = 0.5, 1.0
#: The limits of the kernel's width and its least length, in metres.
NARROWEST, WIDEST, SHORTEST = 1.0, 30.0, 1.0
#: A path ends at a step shorter than this, in metres, or after this many.
LEAST_STEP, MOST_STEPS = 0.1, 100

_GRAIN = 1 / 256
_LAYERS = 256
_LONG_STEP, _COARSE, _FINE = 0.5, 1 / 4, 1 / 16
_PATHS_AT_ONCE, _PAIRS_AT_ONCE = 200_000, 60_000


@dataclass(frozen=True)
class Voxels:
    """The centroid and the point count of each voxel, by cell of `frame` and then upwards.

    The voxels of the flattened cell `i` are those from `starts[i]` to `starts[i + 1]`.
    """

    frame: Frame
    centres: np.ndarray
    counts: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray, y: np.ndarray, heights: np.ndarray) -> tuple[Voxels, np.ndarray]:
        """Pool at least one point, and also return the voxel of each."""
        frame, key = Frame.covering(Box.around(x, y), CELL), np.empty(len(x), np.int64)
        for rows in batches(len(x)):
            key[rows] = frame.flat_cells(x[rows], y[rows]) * _LAYERS + (heights[rows] / LAYER).astype(np.intp)
        order = np.argsort(key)
        checkpoint()
        key = key.take(order)
        begins, voxel = np.append(True, key[1:] != key[:-1]), np.empty(len(x), np.int32)
        voxel[order] = np.cumsum(begins, dtype=np.int32) - 1
        starts = np.append(0, np.cumsum(np.bincount(key[begins] // _LAYERS, minlength=frame.rows * frame.cols)))
        del key, order
        counts = np.bincount(voxel).astype(np.float32)
        centres = np.empty((3, len(counts)), np.float32)
        for axis, (values, corner, sign) in enumerate(((x, frame.west, 1), (y, frame.north, -1), (heights, 0, 1))):
            checkpoint()
            # Sums of whole numbers do not depend on the order of the points.
            grains = np.bincount(voxel, np.rint((values - corner) * (sign / _GRAIN)))
            centres[axis] = np.floor(grains / counts + 0.5) * _GRAIN
        return cls(frame, centres, counts, starts), voxel


@dataclass(frozen=True)
class Kernel:
    """The kernel's size at any place. `diameters` has the stands' crown diameter on the voxels' frame."""

    settings: MeanShiftSettings
    diameters: Grid | None = None

    def size(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the radius and the length."""
        settings, height = self.settings, places[2]
        width = settings.width_base + settings.width_slope * height
        if self.diameters is not None:
            rows, cols = self.diameters.frame.shape
            col, row = (places[:2] / CELL).astype(np.intp)
            own = settings.width_factor * self.diameters.values[row.clip(0, rows - 1), col.clip(0, cols - 1)]
            width = np.where(np.isnan(own), width, own)
        length = np.maximum(settings.length_base + settings.length_slope * height, SHORTEST)
        return width.clip(NARROWEST, WIDEST) / 2, length


def find_modes(voxels: Voxels, kernel: Kernel) -> tuple[np.ndarray, np.ndarray]:
    """Return the places where paths end, and which of them each voxel reaches."""
    modes, reached, count = [], np.empty(len(voxels.counts), np.int32), 0
    for rows in batches(len(reached), _PATHS_AT_ONCE):
        ends, end = _climb(voxels, kernel, voxels.centres[:, rows])
        modes.append(ends)
        reached[rows] = end + count
        count += ends.shape[1]
    return np.hstack(modes), reached


def _climb(voxels: Voxels, kernel: Kernel, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    steps = []
    for number in range(1, MOST_STEPS + 1):
        shift = mean_shifts(voxels, kernel, places)
        length = np.sqrt((shift * shift).sum(axis=0))
        going = (length >= LEAST_STEP) & (number < MOST_STEPS)
        pitch = np.where(length >= _LONG_STEP, _COARSE, _FINE)
        lattice = (np.floor((places + shift.astype(float)) / pitch + 0.5) * (pitch / _FINE)).astype(np.int64).clip(0)
        keys, onward = np.unique(
            going * (1 << 60) | lattice[1] << 38 | lattice[0] << 16 | lattice[2], return_inverse=True
        )
        places = (np.array([keys >> 16 & 0x3FFFFF, keys >> 38 & 0x3FFFFF, keys & 0xFFFF]) * _FINE).astype(np.float32)
        ended = int(np.searchsorted(keys, 1 << 60))
        steps.append((places[:, :ended], onward))
        places = places[:, ended:]
        if not places.size:
            break
    end, count = np.zeros(0, np.intp), 0
    for ends, onward in reversed(steps):
        end = np.append(count + np.arange(ends.shape[1]), end).take(onward)
        count += ends.shape[1]
    return np.hstack([ends for ends, _ in reversed(steps)]), end


def mean_shifts(voxels: Voxels, kernel: Kernel, places: np.ndarray) -> np.ndarray:
    """Return the way from each place to the weighted mean of the points in its kernel."""
    shifts = np.empty_like(places)
    for rows in batches(places.shape[1], 8192):
        own, found = places[:, rows], shifts[:, rows]
        radius, length = kernel.size(own)
        start, stop = _runs(voxels, own, radius)
        pairs = np.cumsum((stop - start).sum(axis=1))
        cuts = np.unique([0, *np.searchsorted(pairs, np.arange(0, pairs[-1], _PAIRS_AT_ONCE)), len(pairs)])
        for part in map(slice, cuts, cuts[1:]):
            checkpoint()
            found[:, part] = _weighted_means(voxels, own[:, part], radius[part], length[part], start[part], stop[part])
    return shifts


def _runs(voxels: Voxels, places: np.ndarray, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each place and each row of cells that its kernel meets, the range of voxels under it."""
    frame, (east, south), reach = voxels.frame, places[:2, :, None] / CELL, radius[:, None] / CELL
    span = math.ceil(reach.max())
    row = np.floor(south) + np.arange(-span, span + 1, dtype=np.float32)
    gap = np.maximum(np.abs(row + 0.5 - south) - 0.5, 0)
    met = (gap <= reach) & (row >= 0) & (row < frame.rows)
    half = np.sqrt(np.maximum(reach * reach - gap * gap, 0)) + 0.01
    first, last = (side.clip(0, frame.cols).astype(np.intp) for side in (east - half, east + half + 1))
    base = row.astype(np.intp) * frame.cols
    return voxels.starts.take((base + first) * met), voxels.starts.take((base + last) * met)


def _weighted_means(
    voxels: Voxels, places: np.ndarray, radius: np.ndarray, length: np.ndarray, start: np.ndarray, stop: np.ndarray
) -> np.ndarray:
    voxel = expand_ranges(start.ravel(), stop.ravel())[1]
    place = np.repeat(np.arange(len(radius)), (stop - start).sum(axis=1))
    up = voxels.centres[2].take(voxel) - places[2].take(place)
    along = up * (8 / 3 / length).take(place) - np.float32(1 / 3)
    along = 1 - along * along
    inside = np.flatnonzero(along > 0)
    voxel, place, up, along = (column.take(inside) for column in (voxel, place, up, along))
    east, south = (voxels.centres[axis].take(voxel) - places[axis].take(place) for axis in (0, 1))
    across = (east * east + south * south) / (radius * radius).take(place)
    weight = np.exp(-5 * across) * (across <= 1) * along * voxels.counts.take(voxel)
    total, *moments = (np.bincount(place, weight * way, len(radius)) for way in (1, east, south, up))
    return np.array(moments) / np.where(total > 0, total, 1)
