"""The widget of the point cloud parameter: a list of loaded layers, and buttons for a file or a folder."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsMapLayer, QgsProject, QgsSettings
from qgis.gui import QgsAbstractProcessingParameterWidgetWrapper, QgsProcessingParameterWidgetFactoryInterface
from qgis.PyQt.QtWidgets import QComboBox, QFileDialog, QHBoxLayout, QToolButton, QWidget

from .cloud_parameter import FILES, TYPE
from .compat import is_null, tr

_LAST_PATH = "Processing/LastInputPath"
_PROVIDERS = ("pdal", "copc", "vpc")


class CloudPicker(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.choice = QComboBox()
        self.choice.setEditable(True)
        for layer in QgsProject.instance().mapLayers().values():
            if layer.providerType() in _PROVIDERS:
                self.choice.addItem(
                    QgsApplication.getThemeIcon("/mIconPointCloudLayer.svg"), layer.name(), layer.source()
                )
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.choice, 1)
        for label, action in (("File…", self._pick_file), ("Folder…", self._pick_folder)):
            button = QToolButton()
            button.setText(tr(label))
            button.clicked.connect(action)
            layout.addWidget(button)

    def path(self) -> str:
        text = self.choice.currentText()
        is_layer = self.choice.currentIndex() >= 0 and text == self.choice.itemText(self.choice.currentIndex())
        return str(self.choice.currentData() if is_layer else text.strip())

    def set_path(self, path: str) -> None:
        self.choice.setCurrentIndex(self.choice.findData(path))
        if self.choice.currentIndex() < 0:
            self.choice.setEditText(path)

    def _pick_file(self) -> None:
        self._picked(
            QFileDialog.getOpenFileName(self, tr("Point cloud"), QgsSettings().value(_LAST_PATH, ""), FILES)[0]
        )

    def _pick_folder(self) -> None:
        self._picked(QFileDialog.getExistingDirectory(self, tr("Folder of tiles"), QgsSettings().value(_LAST_PATH, "")))

    def _picked(self, path: str) -> None:
        if path:
            QgsSettings().setValue(_LAST_PATH, path)
            self.set_path(path)


class CloudWrapper(QgsAbstractProcessingParameterWidgetWrapper):
    def createWidget(self) -> QWidget:
        self._picker = CloudPicker()
        self._picker.choice.editTextChanged.connect(self._changed)
        return self._picker

    def setWidgetValue(self, value: Any, context: Any) -> None:
        if not is_null(value):
            self._picker.set_path(value.source() if isinstance(value, QgsMapLayer) else str(value))

    def widgetValue(self) -> str:
        return self._picker.path()

    def _changed(self) -> None:
        self.widgetValueHasChanged.emit(self)


class CloudWidgetFactory(QgsProcessingParameterWidgetFactoryInterface):
    def parameterType(self) -> str:
        return TYPE

    def createWidgetWrapper(self, parameter: Any, kind: Any) -> CloudWrapper:
        return CloudWrapper(parameter, kind)

    def compatibleParameterTypes(self) -> list[str]:
        return [TYPE, "file", "string", "pointcloud", "layer"]

    def compatibleOutputTypes(self) -> list[str]:
        return ["outputFile", "outputFolder", "outputString", "outputPointCloud", "outputLayer"]
