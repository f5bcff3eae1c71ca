"""Charts and maps as inline SVG."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape

import numpy as np

#: Told apart with any kind of colour vision.
GREEN, ORANGE, PURPLE, GREY = "#1b8a6b", "#e08214", "#8e3ba8", "#9aa5a0"
MOST_MARKS = 3000
_GRID = "#e3e8e5"


def scatter(x: np.ndarray, y: np.ndarray, labels: tuple[str, str], diagonal: bool = True) -> str:
    """Plot the pairs that have both values, around the line y = x or else y = 0."""
    both = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    both = both[:: len(both) // MOST_MARKS + 1]
    x, y = x[both], y[both]
    across, up = (_ticks(np.append(x, y)),) * 2 if diagonal else (_ticks(x), _ticks(y))
    u, v = np.interp(across, across[[0, -1]], (52, 306)), np.interp(up, up[[0, -1]], (264, 10))
    parts = [_line(at, 10, at, 264, _GRID) + _text(at, 279, f"{tick:g}") for tick, at in zip(across, u)]
    parts += [_line(52, at, 306, at, _GRID) + _text(47, at + 4, f"{tick:g}", "end") for tick, at in zip(up, v)]
    level = float(np.interp(0, up, v))
    parts.append(_line(52, 264, 306, 10, "#56625b") if diagonal else _line(52, level, 306, level, "#56625b"))
    style = f'fill="{GREEN}" fill-opacity="{0.45 if len(x) > 100 else 0.8}"'
    parts.append(_circles(np.interp(x, across, u), np.interp(y, up, v), np.full(len(x), 2.6), style))
    parts += [_text(179, 297, labels[0]), f'<g transform="rotate(-90)">{_text(-137, 12, labels[1])}</g>']
    return _svg(322, 304, parts, f"{labels[1]} against {labels[0]}")


def bars(names: Sequence[str], series: Mapping[str, np.ndarray], remarks: Sequence[str], room: int = 90) -> str:
    """Draw a stacked bar for each name. `series` maps colours to lengths; `room` is for the names, in pixels."""
    scale = 260 / max(np.sum(list(series.values()), axis=0).max(initial=0), 1e-9)
    parts = []
    for row, (name, remark) in enumerate(zip(names, remarks)):
        left, top = room + 6.0, 4 + 26 * row
        parts.append(_text(room, top + 14, name, "end"))
        for colour, lengths in series.items():
            width = scale * lengths[row]
            parts.append(f'<rect x="{left:.1f}" y="{top}" width="{width:.1f}" height="19" fill="{colour}"/>')
            left += width
        parts.append(_text(left + 5, top + 14, remark, "start"))
    return _svg(room + 385, 26 * len(names) + 6, parts, "Bar chart")


class Map:
    """A north-up square drawing that holds the given (n, 2) places, with a scale bar."""

    def __init__(self, places: np.ndarray, size: int) -> None:
        low, high = places.min(axis=0), places.max(axis=0)
        self._middle, self._size, self._span = (low + high) / 2, size, max((high - low).max(), 10.0)
        self._scale = (size - 24) / self._span
        self._parts: list[str] = []

    def outlines(self, rings: Iterable[np.ndarray], colour: str, fill: str = "none") -> None:
        paths = ("M" + "L".join(f"{u:.1f} {v:.1f}" for u, v in zip(*self._pixels(ring))) for ring in rings)
        self._parts.append(f'<path d="{"".join(paths)}" fill="{fill}" fill-rule="evenodd" stroke="{colour}"/>')

    def dots(self, places: np.ndarray, radii: np.ndarray, colour: str, filled: bool = True) -> None:
        style = f'fill="{colour}"' if filled else f'fill="none" stroke="{colour}" stroke-width="1.4"'
        self._parts.append(_circles(*self._pixels(places), radii, style))

    def crosses(self, places: np.ndarray, colour: str) -> None:
        paths = (f"M{u - 3:.1f} {v - 3:.1f}l6 6m0 -6l-6 6" for u, v in zip(*self._pixels(places)))
        self._parts.append(f'<path d="{"".join(paths)}" stroke="{colour}" stroke-width="1.8"/>')

    def svg(self, title: str) -> str:
        length, base = _ticks(np.array([self._span]))[1], self._size - 3
        end = 4 + length * self._scale
        bar = _line(4, base, end, base, "#1f2a24") + _text(4, base - 4, f"{length:g} m", "start")
        return _svg(self._size, self._size, [*self._parts, bar], title)

    def _pixels(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        east, north = ((places - self._middle) * self._scale).T
        return self._size / 2 + east, self._size / 2 - 4 - north


def _ticks(values: np.ndarray) -> np.ndarray:
    """Return round numbers that enclose the values and zero."""
    low, high = values.min(initial=0), values.max(initial=0)
    high = max(high, low + 0.01)
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10((high - low) / 6))
    step = steps[np.argmax(steps >= (high - low) / 6)]
    return np.arange(np.floor(low / step), np.ceil(high / step) + 1) * step + 0.0


def _svg(width: int, height: int, parts: list[str], title: str) -> str:
    size = f'width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
    return f'<svg {size} role="img" aria-label="{escape(title)}">{"".join(parts)}</svg>'


def _line(x1: float, y1: float, x2: float, y2: float, colour: str) -> str:
    return f'<path d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}" stroke="{colour}"/>'


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _circles(u: np.ndarray, v: np.ndarray, radii: np.ndarray, style: str) -> str:
    marks = (f'<circle cx="{a:.1f}" cy="{b:.1f}" r="{r:.1f}"/>' for a, b, r in zip(u, v, radii))
    return f"<g {style}>{''.join(marks)}</g>"
