"""Numbers as they are typed: either decimal mark, grouped digits, and words for "no value"."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nd", "n.d.", "\\n", "-", "--", "–", "—", ".", "?"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}(?:,\d\d)*([ '’.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def tidy(text: str) -> str:
    """Undo what spreadsheets and word processors do to a number."""
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").lstrip("'")


def doubtful_mark(text: str) -> str:
    """Return the mark of a number like 1,234, which reads two ways; else nothing."""
    found = _EITHER.fullmatch(text)
    return found[1] if found else ""


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """Return the marks that these texts use as decimal marks beyond doubt."""
    marks: set[str] = set()
    for text in texts:
        found = re.search(r"([.,])\d+$", text)
        if found and found[1] not in marks and text.count(found[1]) == 1 and not doubtful_mark(text):
            marks.update(found[1] if parse(text) is not None else "")
    return marks


def parse(text: str) -> float | None:
    """Return the number, or None if it is not one. A lone point or comma is the decimal mark."""
    plain = text.replace(",", ".")
    if not _PLAIN.fullmatch(plain):
        grouped = _GROUPED.fullmatch(text)
        if grouped is None:
            return None
        plain = re.sub(r"[ '’.,]", "", grouped[1]) + "." + (grouped[3] or "")
    return float(plain) if math.isfinite(float(plain)) else None
