"""Finds the files of a trace, in the order in which they were written."""

import glob
import os
import re
from pathlib import Path
from typing import NamedTuple

from controller.traces.datasets import fetch
from controller.traces.ids import natural_order
from controller.traces.sources import RATINGS_FILES, Source, data_files, explained, sources_in
from protocol.errors import InputError
from protocol.text import printable

_WILDCARD = re.compile(r"[*?[]")
_SPLIT_OF_100K = re.compile(r"u\.data|u[1-5ab]\.(base|test)")
_ROTATED = re.compile(r"(.*log)(?:\.(\d{1,4})|[-._](\d.*))?", re.IGNORECASE)


class TraceFiles(NamedTuple):
    sources: tuple[Source, ...]
    users: Source | None  # of MovieLens
    # Where the trace is several files: the folder or pattern as `root / name`.
    root: Path
    name: str

    def paths(self) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(file.path for file in (*self.sources, self.users) if file))

    @property
    def label(self) -> str:
        source = self.sources[0]
        if len(self.sources) > 1:
            return printable(self.name)
        if source.name in RATINGS_FILES and source.member:
            return printable(source.path.stem)
        in_its_folder = source.name in RATINGS_FILES and source.path.parent.name.startswith("ml-")
        return printable(source.path.parent.name if in_its_folder else source.path.name)

    def __str__(self) -> str:
        return printable(str(self.root / self.name)) if len(self.sources) > 1 else str(self.sources[0])


def find_files(text: str) -> TraceFiles:
    """`text` is an absolute path or pattern, or the name of a data set, which is downloaded if need be."""
    path = Path(text) if os.path.isabs(text) else fetch(text)
    root = path.parent
    with explained(path):
        if _WILDCARD.search(str(path)) and not path.exists():
            folder = next(parent for parent in path.parents if parent.exists())
            matches = glob.glob(str(path.relative_to(folder)), root_dir=folder, recursive=True)
            paths = [file for match in matches for file in _files_at(folder / match, named=False)]
            root = folder.parent
            if not paths:
                raise InputError(f"no file fits the pattern {printable(str(path))}")
        elif not (paths := _files_at(path, named=True)):
            raise InputError(f"{printable(str(path))} holds no file to read")
    found = {source for file in paths for source in sources_in(file)}
    sources = tuple(sorted(found, key=_oldest_first))
    users_name = users_file_name(sources[0]) if len(sources) == 1 else None
    users = sources[0].beside(users_name) if users_name else None
    return TraceFiles(sources, users, root, str(path.relative_to(root)))


def users_file_name(ratings: Source) -> str | None:
    if _SPLIT_OF_100K.fullmatch(ratings.name):
        return "u.user"
    return "users.dat" if ratings.name == "ratings.dat" else None


def _files_at(path: Path, named: bool) -> list[Path]:
    if not path.is_dir():
        return [path] if named or data_files([path.name]) else []
    # The files of a folder itself come first. Log services keep theirs in a folder for each day.
    nested = (file for name in RATINGS_FILES for file in path.glob(f"*/{name}"))
    for entries in ([*path.iterdir(), *nested], path.rglob("*")):
        if names := data_files([str(file.relative_to(path)) for file in entries if file.is_file()], path):
            return [path / name for name in names]
    return []


def _oldest_first(source: Source) -> tuple[object, ...]:
    """Rotation numbers a log's files from the newest, or dates them, and leaves the live one bare."""
    folder = natural_order(f"{source.path.parent}/{source.path.name if source.member else ''}")
    within = natural_order(os.path.dirname(source.member or ""))
    if rotated := _ROTATED.fullmatch(source.name):
        stem, number, date = rotated.groups()
        return folder, within, natural_order(stem), -int(number or 0), not date, date or "", str(source)
    return folder, within, natural_order(source.name), 0, True, "", str(source)
