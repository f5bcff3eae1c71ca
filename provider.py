"""The plugin, and the Processing provider that it adds."""

from __future__ import annotations

import importlib
import pkgutil
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import __version__
from .algorithms import GROUPS
from .algorithms.base import ICONS, Algorithm
from .algorithms.cloud_parameter import CloudParameterType

ROOT = Path(__file__).parent


class LidarTreesProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "lidartrees"

    def name(self) -> str:
        return "Lidar Trees"

    def versionInfo(self) -> str:
        return __version__

    def svgIconPath(self) -> str:
        return str(ICONS / "lidartrees.svg")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def load(self) -> bool:
        self._cloud_type = CloudParameterType()
        QgsApplication.processingRegistry().addParameterType(self._cloud_type)
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        QgsApplication.processingRegistry().removeParameterType(self._cloud_type)

    def loadAlgorithms(self) -> None:
        for group in GROUPS:
            for found in pkgutil.iter_modules([str(ROOT / "algorithms" / group)]):
                module = importlib.import_module(f".algorithms.{group}.{found.name}", __package__)
                for kind in vars(module).values():
                    if isinstance(kind, type) and issubclass(kind, Algorithm) and kind.__module__ == module.__name__:
                        self.addAlgorithm(kind())
        for path in sorted((ROOT / "models").glob("*.model3")):
            model = QgsProcessingModelAlgorithm()
            if model.fromFile(str(path)):
                model.setSourceFilePath(str(path))
                self.addAlgorithm(model)


class LidarTreesPlugin:
    def __init__(self) -> None:
        self._provider: LidarTreesProvider | None = None
        self._widgets: object = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = LidarTreesProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        from qgis.gui import QgsGui

        from .algorithms.cloud_widget import CloudWidgetFactory

        self.initProcessing()
        self._widgets = CloudWidgetFactory()
        QgsGui.processingGuiRegistry().addParameterWidgetFactory(self._widgets)

    def unload(self) -> None:
        if self._widgets is not None:
            from qgis.gui import QgsGui

            QgsGui.processingGuiRegistry().removeParameterWidgetFactory(self._widgets)
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
        self._provider = self._widgets = None
