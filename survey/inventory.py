"""The main job: a point cloud becomes trees, by any of the methods."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..core.errors import InputError
from ..core.settings.methods import AUTOMATIC, METHODS, QIN, VEGA
from ..formats.polygons import Polygons
from ..formats.rasters import RasterFile
from .detection import method_job
from .engine import run_job
from .job import CloudInput, Outputs, Summary
from .methods import make_method
from .run import Run


@dataclass(frozen=True)
class Detection:
    """A METHOD, changes to its settings by parameter key, and the inputs that only some methods take."""

    method: int = AUTOMATIC
    settings: Mapping[str, float] = field(default_factory=dict)
    calibration: str = ""
    image: RasterFile | None = None
    stands: Polygons | None = None

    def __post_init__(self) -> None:
        takers = {"CALIBRATION": (AUTOMATIC,), "IMAGE": (QIN,), "STANDS": (VEGA, QIN)}
        for key, given in zip(takers, (self.calibration or None, self.image, self.stands)):
            if given is not None and self.method not in takers[key]:
                methods = " or ".join(map(str, takers[key]))
                raise InputError(f"METHOD {self.method} has no use for {key}. Leave it empty, or use METHOD {methods}.")


def find_trees(points: CloudInput, detection: Detection, outputs: Outputs, run: Run) -> Summary:
    """Run a method over a survey. The raster "chm" can be among the outputs."""
    method = make_method(detection.method, detection.calibration).adjusted(detection.settings)
    run.monitor.info(f"Method: {METHODS[detection.method]}.")
    if detection.method == AUTOMATIC and not detection.calibration:
        run.monitor.info(
            "conifer, dbh, volume and agb were learned on leaf-on Alpine plots of spruce, fir and beech. "
            "For another forest, fit them to your own plots with Calibrate (lidartrees:calibrate)."
        )
    if detection.method == QIN:
        from .qin import run_qin

        summary = run_qin(points, method, detection.image, detection.stands, outputs, run)
    elif detection.method == VEGA and detection.stands is not None:
        from .vega import run_vega

        summary = run_vega(points, method, detection.stands, outputs, run)
    else:
        summary = run_job(method_job(points, method), outputs, run)
    run.monitor.info(f"Found {summary.count:,} trees.")
    return summary
