"""Write the shipped models. Each gives the trees of the METHOD of the same name."""

from __future__ import annotations

from ..algorithms import parameters as p
from ..algorithms.cloud_parameter import CloudParameter
from ..algorithms.shipped_models import MODELS
from .model_builder import Step, write_model
from .session import headless_qgis

CLOUD = {"INPUT": "INPUT", "CRS": "CRS"}
CANOPY = Step("canopy", "canopymodel", CLOUD)
RESULTS = {"OUTPUT": "Crowns", "TREES": "Trees"}

WATERSHED = [
    CANOPY,
    Step("fill", "fillholes", {"INPUT": "canopy.CHM"}),
    Step("smooth", "smooth", {"INPUT": "fill.OUTPUT"}),
    Step("tops", "localmaxima", {"INPUT": "smooth.OUTPUT", "CHM": "fill.OUTPUT", "DTM": "canopy.OUTPUT_DTM"}),
    Step("crowns", "watershedcrowns", {"INPUT": "smooth.OUTPUT", "TOPS": "tops.OUTPUT"}, RESULTS),
]


def main() -> None:
    with headless_qgis():
        inputs = [CloudParameter("INPUT", "Point cloud"), p.crs("CRS", "CRS, in place of the file's")]
        write_model(MODELS / "watershedmodel.model3", "Local maxima and watershed", "METHOD 0 step by step.", inputs, WATERSHED)


if __name__ == "__main__":
    main()
