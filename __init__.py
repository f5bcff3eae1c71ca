"""Lidar Trees: individual trees from airborne lidar, as a QGIS plugin and a Python package."""

from __future__ import annotations

from typing import Any

__version__ = "1.0.0"


def classFactory(iface: Any) -> Any:
    """Return the plugin. QGIS is imported only here, so the package also works without it."""
    from .provider import LidarTreesPlugin

    return LidarTreesPlugin()
