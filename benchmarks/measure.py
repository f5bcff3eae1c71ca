"""Wall time and peak memory of whole processes, and the surveys to run them on."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from .plots import SHARED

ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / "build" / "benchmarks"

# An installed plugin has its bytecode cached.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

_DECODE = "import laspy, sys\nwith laspy.open(sys.argv[1]) as f:\n  for _ in f.chunk_iterator(1_000_000): pass"


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


def measure(command: list[str], repeats: int = 1) -> Cost:
    """Run a command, and return its median wall time and its highest peak memory."""
    costs = []
    for _ in range(repeats):
        with tempfile.TemporaryFile() as log:
            began = time.perf_counter()
            _, status, usage = os.wait4(subprocess.Popen(command, stdout=log, stderr=log).pid, 0)
            costs.append(Cost(time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e9))
            if status:
                log.seek(0)
                sys.exit(f"{' '.join(command)} failed:\n{log.read().decode()}")
    return Cost(sorted(costs)[len(costs) // 2].seconds, max(cost.gigabytes for cost in costs))


def algorithm(name: str, repeats: int = 1, **parameters: object) -> Cost:
    """Measure a whole run of qgis_process."""
    settings = [f"{key}={value}" for key, value in parameters.items()]
    return measure([str(ROOT / "tools" / "qgis_process"), "run", f"lidartrees:{name}", "--", *settings], repeats)


def floor(repeats: int = 3) -> float:
    """Return the seconds that a process takes to do nothing but decode the standard tile."""
    return measure([sys.executable, "-c", _DECODE, str(survey() / "tile_000.laz")], repeats).seconds


def survey(tiles: int = 1, size: int = 1000) -> Path:
    """Return a folder of square tiles, made once. The default is the standard tile."""
    folder = BUILD / f"survey_{tiles}x{size}"
    if not folder.exists():
        part = folder.with_suffix(".part")
        part.mkdir(parents=True, exist_ok=True)
        script = SHARED / "tools" / "make_survey.py"
        measure([sys.executable, str(script), str(part), "--tiles", str(tiles), "--size", str(size)])
        part.rename(folder)
    return folder


def print_row(cells: Iterable[object], heading: bool = False) -> None:
    """Print a row of a Markdown table."""
    texts = [str(cell) for cell in cells]
    print("| " + " | ".join(texts) + " |" + ("\n" + "|---" * len(texts) + "|" if heading else ""), flush=True)
