"""Cooperative cancelling: long loops call `checkpoint`, whoever runs them sets the switch."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import Cancelled

_switch: ContextVar[Callable[[], bool] | None] = ContextVar("switch", default=None)


@contextmanager
def cancellable(switch: Callable[[], bool]) -> Iterator[None]:
    """Make `checkpoint` ask `switch` in this thread."""
    token = _switch.set(switch)
    try:
        yield
    finally:
        _switch.reset(token)


def is_cancelled() -> bool:
    switch = _switch.get()
    return switch is not None and switch()


def checkpoint() -> None:
    """Raise `Cancelled` if the run was stopped. Call it at least once a second."""
    if is_cancelled():
        raise Cancelled
