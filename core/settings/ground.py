"""Settings of the ground classification."""

from __future__ import annotations

from dataclasses import dataclass

from . import Settings, setting


@dataclass(frozen=True)
class GroundSettings(Settings):
    seed_cell: float = setting(10.0, "Seed cell, wider than any roof or patch without ground returns (m)", 2, 100)
    max_angle: float = setting(15.0, "Largest angle between a point and its facet (degrees)", 1, 60)
    max_distance: float = setting(1.5, "Largest distance from a point to its facet (m)", 0.05, 10)
    spacing: float = setting(1.0, "Spacing of the TIN's vertices (m)", 0.25, 10, advanced=True)
    tolerance: float = setting(0.1, "Points this close to the finished TIN are ground too (m)", 0, 2, advanced=True)
