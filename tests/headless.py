"""Loaded ahead of pytest-qgis, which starts QGIS before any conftest is read."""

import os

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
