"""Time and memory of each METHOD on the standard tile. Arguments choose among the methods."""

from __future__ import annotations

import sys

from lidartrees.core.settings.methods import METHODS

from .measure import BUILD, Cost, algorithm, floor, print_row, survey


def detect(source: object, method: int, repeats: int = 1) -> Cost:
    outputs = {"TREES": BUILD / "trees.gpkg", "CROWNS": BUILD / "crowns.gpkg", "CHM": BUILD / "chm.tif"}
    return algorithm("detecttrees", repeats, INPUT=source, METHOD=method, **outputs)


def main(methods: list[int]) -> None:
    unit = floor()
    print_row(("METHOD", "Seconds", "Floors", "Peak memory (GB)"), heading=True)
    print_row(("The floor", f"{unit:.1f}", 1, ""))
    for method in methods:
        seconds, gigabytes = detect(survey(), method, repeats=3 if method < 2 else 1)
        print_row((f"{method} {METHODS[method]}", f"{seconds:.1f}", f"{seconds / unit:.1f}", f"{gigabytes:.2f}"))


if __name__ == "__main__":
    main([int(argument) for argument in sys.argv[1:]] or list(range(len(METHODS))))
