"""Settings of the accuracy assessments and of the stand summary."""

from __future__ import annotations

from dataclasses import dataclass

from . import Settings, choice, setting
from .canopy import TALLEST_TREE

BEST_RULE, NEAREST, IN_CROWN, IN_3D = range(4)
RULES = (
    "3D if both layers have heights, else nearest",
    "Nearest within a distance (Pirotti)",
    "Tallest stem in the crown, then the nearest (Véga)",
    "3D, with a reach that grows with height",
)
AS_HEADED, DEGREES, GRADS, PERCENT = range(4)


@dataclass(frozen=True)
class MatchSettings(Settings):
    rule: int = choice(BEST_RULE, "Matching rule", RULES)
    distance: float = setting(0.0, "Nearest and Véga: greatest distance (m; 0: mean spacing of the stems)", 0, 50)
    reach: float = setting(2.1, "3D: reach at the ground (m)", 0.01, 50, advanced=True)
    reach_growth: float = setting(0.14, "3D: added reach per metre of field height (m)", 0, 1, advanced=True)
    min_height: float = setting(5.0, "Unmatched trees are false from this height (m)", 0, TALLEST_TREE)


@dataclass(frozen=True)
class OverlapSettings(Settings):
    min_iou: float = setting(0.4, "A match needs an intersection over union above", 0, 0.99)
    boxes: bool = setting(False, "Compare bounding boxes, not outlines")
    understorey: bool = setting(False, "Include detected understorey crowns", advanced=True)


@dataclass(frozen=True)
class ShiftSettings(Settings):
    max_shift: float = setting(8.0, "Greatest shift (m)", 1, 30)
    min_confidence: float = setting(0.5, "Leave a plot unmoved below this confidence", 0, 1)


@dataclass(frozen=True)
class BearingSettings(Settings):
    angle_unit: int = choice(AS_HEADED, "Unit of bearings", ("As the header says, else degrees", "Degrees", "Grads"))
    slope_unit: int = choice(
        AS_HEADED,
        "Unit of slopes",
        ("As the header says, else that of bearings", "Degrees", "Grads", "Percent"),
        advanced=True,
    )
    declination: float = setting(0.0, "North correction, added to each bearing (in its unit)", -200, 200)
    to_bark: bool = setting(False, "Distances are to the bark, not to the middle of the stem")


@dataclass(frozen=True)
class UnitSettings(Settings):
    dbh_unit: int = choice(
        AS_HEADED, "Unit of dbh or girth", ("As the header says, else cm", "cm", "mm", "m", "Inches"), advanced=True
    )
    length_unit: int = choice(
        AS_HEADED, "Unit of heights, crowns and distances", ("As the header says, else m", "m", "Feet"), advanced=True
    )


#: What the columns of a field sheet can hold. The parameter `X_COLUMN` names the column of "x".
SHEET_ROLES = {
    "x": "x or easting",
    "y": "y or northing",
    "plot": "plot",
    "height": "height",
    "dbh": "dbh",
    "girth": "girth",
    "species": "species",
    "conifer": "conifer or not",
    "crown_diam": "crown diameter",
    "bearing": "bearing",
    "distance": "distance",
    "slope": "slope of the sighting",
}


@dataclass(frozen=True)
class SummarySettings(Settings):
    cell_size: float = setting(50.0, "Without stands: size of the grid's cells (m)", 1, 100_000)
    min_height: float = setting(0.0, "Leave out trees lower than (m)", 0, TALLEST_TREE)


BOTH, BY_F1, BY_SKILL = range(3)
SCORES = ("Mean of F1 and skill above luck", "F1", "Skill above luck")
