"""Crowns and other labelled cells as valid polygons."""

from __future__ import annotations

import numpy as np
from osgeo import gdal, ogr

from ..core.cancel import checkpoint
from ..core.grid import Grid
from ..core.trees import Crowns
from .polygons import Polygons
from .rasters import memory_layer, memory_raster


def crown_outlines(crowns: Crowns) -> Polygons:
    """Return one outline a tree, without columns."""
    if crowns.rings is not None:
        return Polygons.of_rings(crowns.rings)
    return label_outlines(crowns.cells, len(crowns.trees))


def label_outlines(grids: tuple[Grid, ...], count: int) -> Polygons:
    """Return the outlines of the labels 1 to `count`, each of which is in one of the grids."""
    shapes = [ogr.Geometry(ogr.wkbMultiPolygon) for _ in range(count)]
    for grid in grids:
        checkpoint()
        raster = memory_raster(grid.like(grid.values.astype(np.int32, copy=False)))
        band = raster.GetRasterBand(1)
        band.SetNoDataValue(0)
        with memory_layer() as layer:
            gdal.Polygonize(band, band.GetMaskBand(), layer, 0)
            for feature in layer:
                shapes[feature.GetFieldAsInteger(0) - 1].AddGeometry(feature.GetGeometryRef())
        for label in _pinched(grid.values):
            shapes[label - 1] = shapes[label - 1].MakeValid()
    return Polygons.of(shapes)


def _pinched(labels: np.ndarray) -> np.ndarray:
    """List the labels that touch themselves at a corner, where a ring can be invalid."""
    a, b, c, d = labels[:-1, :-1], labels[:-1, 1:], labels[1:, :-1], labels[1:, 1:]
    found = np.concatenate([a[(a == d) & (a != b) & (a != c)], b[(b == c) & (b != a) & (b != d)]])
    return np.unique(found[found > 0])
