"""Tells a run that is under way from one that died before it could say so in its summary.

A run locks its folder, and the system lifts the lock however the process ends. Where locks do not reach,
as on Windows or from another machine, the time of the last save decides.
"""

import contextlib
import os
import socket
import sys
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

UNDER_WAY = ("waiting", "running")
SECONDS_OF_SILENCE = 15.0
_NOTE = "A run saves this file every few seconds. If saved_at is long past, it is dead: --resume goes on."


def lock(folder: Path, shared: bool = False) -> int | None:
    """A descriptor to close, or None where there are no locks. Raises BlockingIOError if a run has it."""
    if sys.platform == "win32":
        return None
    import fcntl

    with contextlib.ExitStack() as stack:
        try:
            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
        except BlockingIOError:
            raise
        except OSError:
            return None
        stack.pop_all()
    return descriptor


def sign_of_life(locked: bool) -> dict[str, Any]:
    """The summary's `process`."""
    saved_at = datetime.now(UTC).isoformat(timespec="seconds")
    host = socket.gethostname()
    return {"note": _NOTE, "saved_at": saved_at, "host": host, "pid": os.getpid(), "locked": locked}


def is_dead(folder: Path, summary: Mapping[str, Any]) -> bool:
    if summary.get("state") not in UNDER_WAY:
        return False
    try:
        if (descriptor := lock(folder, shared=True)) is not None:
            os.close(descriptor)
    except BlockingIOError:
        return False
    if "process" not in summary:  # of the first release
        return time.time() - (folder / "summary.json").stat().st_mtime > SECONDS_OF_SILENCE
    process = summary["process"]
    if descriptor is not None and process["locked"] and process["host"] == socket.gethostname():
        return True
    return time.time() - datetime.fromisoformat(process["saved_at"]).timestamp() > SECONDS_OF_SILENCE
