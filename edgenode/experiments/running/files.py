"""The files that a run depends on, known by their content."""

import functools
import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import controller
import edgenode
import protocol
from protocol.errors import InputError


def members(paths: Iterable[Path], root: Path | None = None) -> dict[str, Path]:
    """These files, and those in these folders, by their names below `root`, or else side by side."""
    return {
        file.relative_to(root or path.parent).as_posix(): file
        for path in paths
        for file in (sorted(path.rglob("*")) if path.is_dir() else [path])
        if not file.is_dir()
    }


def fingerprint(paths: Iterable[Path], root: Path | None = None) -> str:
    digest = hashlib.sha256()
    for name, file in members(paths, root).items():
        try:
            status = file.stat()
            if not file.is_file():
                raise InputError(f"{file} is not a plain file, and an experiment reads it many times")
            digest.update(os.fsencode(name) + b"\0")
            digest.update(_hash(file, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}") from None
    return digest.hexdigest()[:32]


@functools.lru_cache(maxsize=4096)
def _hash(file: Path, *_version: int) -> bytes:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").digest()


@functools.cache
def source_fingerprint() -> str:
    """Of the code that plays a run, which in a checkout changes while the version does not."""
    ours = Path(edgenode.__file__).parent
    folders = [Path(protocol.__file__).parent, Path(controller.__file__).parent]
    folders += [ours / part for part in ("engines", "session", "node", "policies")]
    return fingerprint(file for folder in folders for file in sorted(folder.rglob("*.py")))[:12]


def texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for entry in value.values() if isinstance(value, Mapping) else value:
            yield from texts(entry)


def with_texts(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, Mapping):
        return {key: with_texts(entry, change) for key, entry in value.items()}
    if isinstance(value, list):
        return [with_texts(entry, change) for entry in value]
    return change(value) if isinstance(value, str) else value
