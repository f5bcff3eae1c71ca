"""Late import of the packages that QGIS does not ship, with the command that installs them."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
from collections.abc import Iterable
from typing import Any

from .errors import InputError

_PACKAGES = {"osgeo": "gdal", "distributed": "dask[distributed]"}
_DEBIAN = {"scipy": "python3-scipy", "osgeo": "python3-gdal"}


def require(module: str) -> Any:
    """Import a module, or raise an `InputError` that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(install_advice([module.partition(".")[0]])) from error


def missing(modules: Iterable[str]) -> list[str]:
    """Return those of the top-level modules that are not installed, without importing any."""

    def installed(module: str) -> bool:
        try:
            return sys.modules.get(module) is not None or importlib.util.find_spec(module) is not None
        except (ImportError, ValueError):
            return False

    return [module for module in modules if not installed(module)]


def install_advice(modules: list[str], platform: str = sys.platform) -> str:
    """Name the missing modules and the command that installs them on this platform."""
    from importlib import metadata  # Slow, and QGIS loads this module at its start.

    names = [_PACKAGES.get(module, module) for module in modules]
    # Pinning the numpy in use stops pip from bringing another, which would break GDAL and scipy.
    try:
        pin = [f"numpy=={metadata.version('numpy')}"]
    except metadata.PackageNotFoundError:
        pin = []
    pip = "-m pip install --user " + " ".join(f'"{name}"' for name in names + pin)
    if platform == "win32":
        command = f"in the OSGeo4W Shell, run: python {pip}"
    elif platform == "darwin":
        folder = os.path.dirname(sys.executable)
        pythons = [os.path.join(folder, name) for name in ("bin/python3", "python", "python3")]
        command = f'in Terminal, run: "{next(filter(os.path.exists, pythons), pythons[0])}" {pip}'
    else:
        command = f"run: PIP_BREAK_SYSTEM_PACKAGES=1 {sys.prefix}/bin/python3 {pip}"
        if all(module in _DEBIAN for module in modules):
            packages = " ".join(_DEBIAN[module] for module in modules)
            command = f"run on Debian or Ubuntu: sudo apt install {packages}\nElsewhere, {command}"
    return f"This needs {' and '.join(names)}, which Python cannot import. Close QGIS and {command}"
