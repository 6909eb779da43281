"""Finds the file to read in a folder or an archive, and opens it however it is packed."""

import bz2
import contextlib
import gzip
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from controller.traces.limits import ANY_RATIO_BYTES, MAX_PACKING_RATIO, MAX_UNPACKED_BYTES
from controller.traces.quoting import listed
from protocol.errors import InputError
from protocol.text import printable

RATINGS_FILES = ("u.data", "ratings.dat", "ratings.csv")
_UNPACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_UNPACKERS |= {b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)}
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")


@dataclass(frozen=True)
class Source:
    path: Path
    member: str | None = None  # within a zip archive

    def __str__(self) -> str:
        return printable(f"{self.path}/{self.member}" if self.member else str(self.path))

    @property
    def name(self) -> str:
        """The file's name once unpacked."""
        name = PurePosixPath(self.member or self.path.name)
        return name.stem if name.suffix in _PACKED_SUFFIXES else name.name

    def beside(self, name: str) -> "Source | None":
        names = [name, *(name + suffix for suffix in _PACKED_SUFFIXES)]
        if self.member is None:
            return next((Source(path) for path in map(self.path.with_name, names) if path.is_file()), None)
        wanted = [PurePosixPath(self.member).with_name(name) for name in names]
        members = (member for member in _members(self.path) if PurePosixPath(member) in wanted)
        return next((Source(self.path, member) for member in members), None)

    def check_unpacked(self, size: int, packed: int) -> None:
        if size > MAX_UNPACKED_BYTES:
            raise InputError(f"{self} is over the limit of {MAX_UNPACKED_BYTES // 10**9} GB, unpacked")
        if size > max(ANY_RATIO_BYTES, MAX_PACKING_RATIO * packed):
            raise InputError(
                f"{self} unpacks to over {MAX_PACKING_RATIO} times its size, which is the limit:"
                " if it is a trace, unpack it first"
            )

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with _explained(self), contextlib.ExitStack() as stack:
            stream: Any
            if self.member is None:
                size, stream = self.path.stat().st_size, stack.enter_context(self.path.open("rb"))
            else:
                archive = stack.enter_context(zipfile.ZipFile(self.path))
                entry = archive.getinfo(self.member)
                if entry.flag_bits & 1:
                    raise InputError(f"{self} has a password: unpack it first")
                size, stream = entry.file_size, stack.enter_context(archive.open(entry))
            self.check_unpacked(size, self.path.stat().st_size)
            for magic, unpacker in _UNPACKERS.items():
                if stream.peek(len(magic)).startswith(magic):
                    stream = stack.enter_context(unpacker(stream))
                    break
            yield stream


def find_source(path: Path) -> Source:
    """A file, or in a folder or archive its MovieLens ratings file or else its only file."""
    with _explained(path):
        if path.is_dir():
            files = [entry.name for entry in path.iterdir() if entry.is_file()]
            nested = [
                str(file.relative_to(path)) for name in RATINGS_FILES for file in path.glob(f"*/{name}")
            ]
            return find_source(path / _choose(path, files + nested))
        if not path.exists():
            raise InputError(f"there is no file or folder {printable(str(path))}")
        if not path.is_file():
            raise InputError(f"{printable(str(path))} is a pipe or a device: save what it gives in a file")
        with path.open("rb") as file:
            if file.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
                return Source(path)
    members = _members(path)
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise InputError(f"{Source(path)} is a spreadsheet or a document: save it as CSV")
    return Source(path, _choose(path, members))


def _members(path: Path) -> list[str]:
    with _explained(path), zipfile.ZipFile(path) as archive:
        return [entry.filename for entry in archive.infolist() if not entry.is_dir()]


def _choose(path: Path, entries: list[str]) -> str:
    def is_data(entry: str) -> bool:
        name = os.path.basename(entry).lower()
        return "__MACOSX" not in entry and not name.startswith((".", "readme", "license", "licence"))

    files = sorted(filter(is_data, entries))
    ratings = [file for file in files if Source(Path(file)).name in RATINGS_FILES]
    nearest = [file for file in ratings if len(Path(file).parts) == 1]
    choices = nearest or ratings or files
    if not choices:
        raise InputError(f"{Source(path)} holds no file to read")
    if len(choices) > 1:
        remedy = "name one" if path.is_dir() else "unpack it and name one"
        raise InputError(f"{Source(path)} holds several files ({listed(choices)}): {remedy}, or join them")
    return choices[0]


@contextlib.contextmanager
def _explained(file: Source | Path) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, NotImplementedError) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(printable(f"cannot read {file}: {cause}")) from None
