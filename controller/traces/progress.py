"""A progress bar for a large trace, on a terminal whose program has asked for one."""

import contextlib
import contextvars
import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.traces.folders import TraceFiles

_LEAST_BYTES = 5 * 10**6
_asker: contextvars.ContextVar[int | None] = contextvars.ContextVar("asker", default=None)


@contextlib.contextmanager
def shown(wanted: bool = True) -> Iterator[None]:
    """Only this process shows it, and none that it forks."""
    token = _asker.set(os.getpid() if wanted else None)
    try:
        yield
    finally:
        _asker.reset(token)


@contextlib.contextmanager
def reading(files: "TraceFiles") -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each number of bytes that were read from the disk."""
    total = sum(path.stat().st_size for path in files.paths())
    if _asker.get() != os.getpid() or total < _LEAST_BYTES:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        DownloadColumn(),
        TimeRemainingColumn(),
    )
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(f"Reading {files.label}", total=total)
        yield lambda count: bar.advance(task, count)
