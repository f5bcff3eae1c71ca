"""Cooperative cancelling: long loops call `checkpoint`, whoever runs them sets the switch."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import Cancelled

_switch: ContextVar[Callable[[], bool] | None] = ContextVar("switch", default=None)


@contextmanager
def cancellable(is_cancelled: Callable[[], bool]) -> Iterator[None]:
    """Make `checkpoint` ask `is_cancelled` in this thread."""
    token = _switch.set(is_cancelled)
    try:
        yield
    finally:
        _switch.reset(token)


def checkpoint() -> None:
    """Raise `Cancelled` if the run was stopped. Call it at least once a second."""
    is_cancelled = _switch.get()
    if is_cancelled is not None and is_cancelled():
        raise Cancelled
