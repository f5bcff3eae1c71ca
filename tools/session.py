"""A QGIS without a window, with the provider loaded."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from qgis.core import QgsApplication

from ..provider import LidarTreesProvider


@contextmanager
def headless_qgis() -> Iterator[LidarTreesProvider]:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    with tempfile.TemporaryDirectory() as profile:
        application = QgsApplication([], True, profile)
        application.initQgis()
        provider = LidarTreesProvider()
        application.processingRegistry().addProvider(provider)
        yield provider
        application.processingRegistry().removeProvider(provider)
        application.exitQgis()
