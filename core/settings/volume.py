"""Settings of the estimates of dbh, volume and biomass."""

from __future__ import annotations

from dataclasses import dataclass

from . import Settings, setting


@dataclass(frozen=True)
class VolumeSettings(Settings):
    form_factor: float = setting(0.5, "Form factor, for trees that no tariff covers", 0.1, 1)
    conifer_share: float = setting(0.5, "Chance that a tree is a conifer, where the layer does not say", 0, 1)
    keep_dbh: bool = setting(False, "Keep the dbh that a tree already has")
    min_trees: int = setting(10, "Field trees that a species needs for a curve of its own", 3, 10_000, advanced=True)
