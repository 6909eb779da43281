"""Lists the files that `edgenode serve` offers. Nothing that is not on this list can be asked for."""

import os
import stat
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from edgenode.node.live.site import File
from protocol.errors import InputError
from protocol.text import printable

_MOST_FILES = 1_000_000


def list_files(folder: Path, largest: float) -> tuple[list[File], list[str]]:
    """The files by name, and warnings about those left out."""
    root = Path(os.path.realpath(folder))
    try:
        os.scandir(root).close()
    except OSError as error:
        raise InputError(f"cannot serve the folder {folder}: {error.strerror}") from None
    left_out: defaultdict[str, list[str]] = defaultdict(list)
    files = []
    for file in _walk(root, "/", (root,), left_out):
        if file.length > largest:
            left_out["is too large for a node to hold in memory"].append(file.name)
        else:
            files.append(file)
        if len(files) > _MOST_FILES:
            raise InputError(f"{folder} has over {_MOST_FILES:,} files: serve a part of it")
    warnings = [
        f"{printable(min(names))} is not served, as it {reason}"
        + (f"; the same goes for {len(names) - 1:,} more" if names[1:] else "")
        for reason, names in left_out.items()
    ]
    if not files:
        raise InputError("; ".join([f"{folder} has no file to serve", *warnings]))
    return sorted(files), warnings


def _walk(
    folder: Path, prefix: str, above: tuple[Path, ...], left_out: defaultdict[str, list[str]]
) -> Iterator[File]:
    for entry in os.listdir(folder):
        name, path = prefix + entry, Path(os.path.realpath(folder / entry))
        if not path.is_relative_to(above[0]):
            left_out["is a link that leads out of the folder"].append(name)
            continue
        try:
            status = path.stat()
            if stat.S_ISDIR(status.st_mode):
                if path not in above:  # a link to a folder above would never end
                    yield from _walk(path, name + "/", (*above, path), left_out)
            elif stat.S_ISREG(status.st_mode) and os.access(path, os.R_OK):
                yield File.of(name, str(path), status)
            else:
                left_out["cannot be read as a file"].append(name)
        except OSError:
            left_out["cannot be read as a file"].append(name)
