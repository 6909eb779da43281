"""Finds a user's module that hides one of the packages that are installed along with this one."""

import importlib.util
import sys
from pathlib import Path


def shadowing() -> str | None:
    """What to tell the user, if Python finds their `controller` or `protocol` before ours."""
    for name in ("protocol", "controller"):
        spec = (
            getattr(sys.modules[name], "__spec__", None)
            if name in sys.modules
            else importlib.util.find_spec(name)
        )
        if spec is None or spec.origin is None:
            continue
        if Path(spec.origin).resolve().parent != (Path(__file__).parent.parent / name).resolve():
            return f"{spec.origin} hides the package '{name}', which is part of edgenode: rename yours"
    return None
