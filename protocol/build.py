"""Imports the compiled form of our modules, where `compile.py` has made it from today's sources.

The binaries lie in a folder of their own, so Python never prefers one to an edited source. They share
C structures, so either all of them are used or none.
"""

import functools
import os
import sys
from collections.abc import Sequence
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from importlib.util import source_hash
from types import ModuleType

from protocol.errors import InputError

ROOT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
BINARIES = os.path.join("protocol", "_compiled", EXTENSION_SUFFIXES[0].split(".")[1])
# Its lines are `source PATH HASH` and `module NAME FILE`.
MANIFEST = "manifest.txt"
VARIABLE = "EDGENODE_BUILD"
_FORCED = f"{VARIABLE} asks for it"


def name() -> str:
    """Which build this process runs."""
    return "uncompiled" if why_uncompiled() else "compiled"


def why_uncompiled() -> str | None:
    """None if the compiled build runs."""
    return _choice()[1]


def advice() -> str | None:
    """How to get the compiled build, unless it runs or the user has declined it."""
    if why_uncompiled() in (None, _FORCED):
        return None
    if os.path.exists(os.path.join(ROOT, "compile.py")):
        remedy = f"With a C compiler and Python's headers installed, run `make compile` in {ROOT}"
    else:
        remedy = "Install a C compiler and Python's headers, and reinstall with pip's --no-cache-dir"
    return f"edgenode runs uncompiled, as {why_uncompiled()}: the results are the same, but slower. {remedy}"


def advice_once() -> str | None:
    """`advice`, if this installation has not given it yet."""
    if (text := advice()) is None:
        return None
    stamp = source_hash(f"{text} {__file__} {os.stat(__file__).st_ctime_ns}".encode()).hex()
    try:
        os.makedirs(cache_folder(), exist_ok=True)
        os.close(os.open(os.path.join(cache_folder(), f"advised-{stamp}"), os.O_CREAT | os.O_EXCL, 0o644))
    except FileExistsError:
        return None
    except OSError:
        pass  # with nowhere to remember it, it is said again
    return text


def wanted() -> str:
    """The build that the user insists on, if any."""
    value = os.environ.get(VARIABLE, "")
    if value not in ("", "compiled", "uncompiled"):
        raise InputError(f"{VARIABLE} must be 'compiled' or 'uncompiled', not {value!r}")
    return value


def check() -> None:
    """Raise InputError unless the build that runs is the one that the user insists on."""
    if wanted() == "compiled" and why_uncompiled():
        raise InputError(f"{VARIABLE} is 'compiled', but {advice()}")


def cache_folder() -> str:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.join(home, "edgenode", "build")


def hash_of(path: str) -> str | None:
    try:
        with open(os.path.join(ROOT, path), "rb") as source:
            return source_hash(source.read()).hex()
    except OSError:
        return None


@functools.cache
def _manifest(kind: str) -> dict[str, str]:
    try:
        with open(os.path.join(ROOT, BINARIES, MANIFEST), encoding="utf-8") as lines:
            return {row[1]: row[2] for row in map(str.split, lines) if len(row) == 3 and row[0] == kind}
    except OSError:
        return {}


@functools.cache
def _choice() -> tuple[dict[str, str], str | None]:
    """The binary of each module, or why there are none."""
    if os.environ.get(VARIABLE) == "uncompiled":
        return {}, _FORCED
    binaries = {module: os.path.join(ROOT, BINARIES, file) for module, file in _manifest("module").items()}
    if not binaries or not all(map(os.path.exists, binaries.values())):
        return {}, "it has not been compiled for this Python"
    for path, compiled_from in _manifest("source").items():
        if hash_of(path) != compiled_from:
            return {}, f"{path} has changed since it was compiled"
    if early := binaries.keys() & sys.modules.keys():
        return {}, f"{min(early)} was imported from its source"
    return binaries, None


class _Loader(ExtensionFileLoader):
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        module = super().create_module(spec)
        # `inspect` looks here for the comments on a policy's parameters.
        module.__file__ = os.path.join(ROOT, *spec.name.split(".")) + ".py"
        return module


class Finder:
    @staticmethod
    def find_spec(
        fullname: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname not in _manifest("module") or (binary := _choice()[0].get(fullname)) is None:
            return None
        return ModuleSpec(fullname, _Loader(fullname, binary), origin=binary)
