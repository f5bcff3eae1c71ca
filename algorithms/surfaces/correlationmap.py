from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...core.settings.pirotti import TemplateSettings, WindowSettings
from .. import parameters as p
from .. import styles
from ..base import Algorithm

if TYPE_CHECKING:
    from ..call import Call


class CorrelationMap(Algorithm):
    """Maps how much the canopy around each cell looks like a crown, from -1 to 1 (Pirotti 2010).

    It is the correlation of a square window with a Gaussian template, so it responds to shape
    and not to height. Flat windows give 0, and beside nodata the cells that exist are used.

    The window should be as wide as the distance between trees: give that distance, or the window
    in cells. Follow with Correlation tops, with the same window.
    """

    TITLE = "Correlation map"
    TAGS = ("pirotti", "template matching", "cross-correlation", "ncc", "plantation")
    STYLES = {"OUTPUT": styles.signal}

    def parameters(self) -> list[Any]:
        return [
            p.raster("INPUT", "Surface, usually a CHM"),
            *p.settings(WindowSettings, TemplateSettings),
            *p.area_of_interest(),
            *p.tiling(),
            p.raster_output("OUTPUT", "Correlation"),
        ]

    def work(self, call: Call) -> None:
        from ...survey.pirotti import correlation_job

        job = correlation_job(call.raster("INPUT"), call.settings(WindowSettings), call.settings(TemplateSettings))
        call.make_raster(job, lengths=False)
