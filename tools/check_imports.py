"""Check that imports are relative and run one way: algorithms -> survey -> formats -> core."""

from __future__ import annotations

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

LAYERS = ("core", "formats", "survey", "algorithms")
#: The lowest layer that may import each library.
LIBRARIES = {
    "osgeo": "formats",
    "laspy": "formats",
    "lazrs": "formats",
    "qgis": "algorithms",
    "processing": "algorithms",
}
FORBIDDEN = ("lidartrees", "pickle", "subprocess", "multiprocessing", "PyQt5", "PyQt6")


def faults(root: Path) -> Iterator[str]:
    for rank, layer in enumerate(LAYERS):
        for path in sorted((root / layer).rglob("*.py")):
            for line, name, relative in _imports(path, path.relative_to(root).parts[:-1]):
                needs = name if relative else LIBRARIES.get(name, "core")
                allowed = name == "__version__" or needs in LAYERS[: rank + 1]
                if not allowed or name in FORBIDDEN:
                    yield f"{path.relative_to(root)}:{line}: {layer} must not import {name}"


def _imports(path: Path, package: tuple[str, ...]) -> Iterator[tuple[int, str, bool]]:
    """Yield the line and the top-level name of each import, and whether it is of this package."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name.split(".")[0], False) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            for alias in node.names:
                yield node.lineno, (*base, *(node.module or alias.name).split("."))[0], bool(node.level)


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(__file__).resolve().parents[1])) or None)
