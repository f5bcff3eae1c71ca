"""Where tasks run: threads, or the workers of a Dask cluster."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..core.cancel import cancellable, checkpoint
from .run import Run

Task = Callable[[], None]


@dataclass(frozen=True)
class Executor:
    """Starts tasks. `slots` tells how many it should hold at once, and raises if none can run."""

    submit: Callable[[Task], Future]
    slots: Callable[[], int]


@contextmanager
def open_executor(run: Run, folder: Path, inputs: list[str]) -> Iterator[Executor]:
    """Provide the run's executor. Leaving the block stops the tasks that are still running."""
    if run.scheduler:
        from .cluster import connect

        with connect(run, folder, inputs) as executor:
            yield executor
        return
    stop, running = threading.Event(), set[Future]()
    pool = ThreadPoolExecutor(run.threads, "lidartrees")

    def guarded(task: Task) -> None:
        with cancellable(stop.is_set):
            checkpoint()
            task()

    def submit(task: Task) -> Future:
        future = pool.submit(guarded, task)
        running.add(future)
        future.add_done_callback(running.discard)
        return future

    try:
        yield Executor(submit, lambda: run.threads)
    finally:
        stop.set()
        wait(list(running), timeout=1.0)  # A task inside a long library call ends at its next checkpoint.
        pool.shutdown(wait=False)
