"""The errors of a terrain model, overall and by slope."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import measures

#: The limits between classes of slope, in percent.
SLOPES = (10.0, 25.0, 50.0, 75.0)


def terrain_errors(error: np.ndarray, slope: np.ndarray) -> dict[str, np.ndarray]:
    """Return a table with a row for all points, then one for each class of slope that has any."""
    known = np.isfinite(error)
    group, labels = measures.classify(slope, SLOPES)
    chosen = {"all": known, **{labels[own]: known & (group == own) for own in np.unique(group[known & (group >= 0)])}}
    rows = [_describe(error[own]) for own in chosen.values()]
    return {"slope": np.array(list(chosen)), **{name: np.array([row[name] for row in rows]) for name in rows[0]}}


def _describe(error: np.ndarray) -> dict[str, Any]:
    """Add to the usual measures three that a few blunders do not sway."""
    some = error if len(error) else np.array([np.nan])
    median = np.median(some)
    robust = {
        "median": median,
        "nmad": 1.4826 * np.median(np.abs(some - median)),
        "p95": np.percentile(np.abs(some), 95),
    }
    return {**measures.describe_errors(error), **robust}
