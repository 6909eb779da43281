"""Gathers the requests of a trace's files into arrays, with a small number in place of each id."""

import bisect
import hashlib
import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from controller.traces.arrow import to_numpy
from controller.traces.cells import keys_of
from controller.traces.folders import TraceFiles
from controller.traces.formats.recognise import binary_format, text_format
from controller.traces.ids import spread
from controller.traces.limits import MAX_REQUESTS
from controller.traces.quoting import listed
from controller.traces.reader import IDS, Reader
from controller.traces.settings import TraceSettings
from controller.traces.sources import Source
from controller.traces.text import TextFile
from protocol.errors import InputError

# Ids wait as text until they fill this much memory, so that most are hashed once and not once a batch.
_PENDING_BYTES = 200 * 2**20
_HASHED_AT_ONCE = 2**16
_TYPES: dict[str, Any] = {"line": np.uint32, **dict.fromkeys(IDS, np.int32)}
_TYPES |= {f"{name} keys": np.int64 for name in IDS}
_ERROR_LOG = re.compile(r"(^|[-_.])err(ors?)?([-_.]|$)", re.IGNORECASE)


class Gathered:
    """An id's column holds places in the column of its keys, such as `item keys`, where a key may recur."""

    def __init__(self, files: TraceFiles, settings: TraceSettings, advance: Callable[[int], None]) -> None:
        self.files, self.settings = files, settings
        self.readers: list[Reader] = []
        self.starts: list[int] = []  # each reader's first row
        self.labels: dict[str, dict[int, str]] = {"item": {}, "node": {}}
        self.warnings: list[str] = []
        self.encoding = "binary"
        self.count = 0
        self._hosts: list[str] = []
        self._names: set[str] = set()  # of the columns that the first file gave
        # A bytearray grows in place, where joining many arrays would need their memory twice.
        self._columns: dict[str, bytearray] = defaultdict(bytearray)
        self._pending: list[tuple[int, dict[str, Any]]] = []
        self._pending_bytes = 0
        self._counts: dict[int, int] = defaultdict(int)
        digest = hashlib.sha256()
        for source in self._sources():
            with source.open(digest, advance) as stream:
                self._read(source, stream)
        self._flush()
        self.checksum = f"sha256:{digest.hexdigest()}"
        self.starts = np.cumsum([0, *(self._counts[n] for n in range(len(self.readers)))]).tolist()
        self._check_not_empty()

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def column(self, name: str) -> NDArray[Any]:
        return np.frombuffer(self._columns[name], _TYPES.get(name, float))

    def pop(self, name: str) -> NDArray[Any]:
        return np.frombuffer(self._columns.pop(name), _TYPES.get(name, float))

    def origin(self, row: int) -> tuple[Reader, int]:
        """The reader and the line of a row."""
        return self.readers[bisect.bisect(self.starts, row) - 1], int(self.column("line")[row])

    def _sources(self) -> list[Source]:
        """Servers keep their error logs beside their access logs, and packing may leave the plain file."""
        sources = self.files.sources
        errors = [s for s in sources if _ERROR_LOG.search(s.name) and "log" in s.name.lower()]
        errors = errors if len(errors) < len(sources) else []
        if errors:
            self.warnings.append(f"left out the error logs {listed([source.name for source in errors], 3)}")
        seen: dict[object, Source] = {}
        for source in sources:
            if (
                not source.member
                and (twin := seen.setdefault((source.path.parent, source.name), source)) != source
            ):
                self.warnings.append(f"both {twin} and {source} are read: if one is a copy, remove it")
        return [source for source in sources if source not in errors]

    def _read(self, source: Source, stream: Any) -> None:
        if form := binary_format(source, stream):
            if self.settings.columns:
                raise InputError(
                    f"{source} names its own columns: use trace.item and trace.time for trace.columns"
                )
            return self._take(Reader(source, form, self.settings, self._hosts))
        with TextFile(source, stream) as file:
            if not file.head:
                return None
            try:
                reader = Reader(source, text_format(file, self.settings), self.settings, self._hosts)
            except InputError as error:
                hint = ". If this file is no part of the trace, give a pattern such as 'logs/access*'"
                raise InputError(f"{error}{hint if self.files.sources[1:] else ''}") from None
            self._take(reader)
            self.encoding = file.encoding

    def _take(self, reader: Reader) -> None:
        for columns in reader.read():
            if not len(columns["line"]):
                continue
            if not self._names:
                self._first, self._names = reader, set(columns)
            if odd := sorted(self._names ^ columns.keys()):
                having, lacking = (reader, self._first) if odd[0] in columns else (self._first, reader)
                raise InputError(
                    f"{having.source} gives each request's {odd[0]}, and {lacking.source} does not:"
                    " give a pattern that fits the files of one trace"
                )
            self._pending.append((len(self.readers), columns))
            self._pending_bytes += sum(column.nbytes for column in columns.values())
            if self._pending_bytes > _PENDING_BYTES:
                self._flush()
        reader.release()
        self.readers.append(reader)

    def _flush(self) -> None:
        pending, self._pending, self._pending_bytes = self._pending, [], 0
        if not pending:
            return
        codes, keys = {}, {}
        for name in self._names.intersection(IDS):
            encoded = pa.chunked_array([columns.pop(name) for _, columns in pending]).dictionary_encode()
            ids, labels = encoded.chunks[-1].dictionary, self.labels.get(name)
            starts = range(0, len(ids), _HASHED_AT_ONCE)
            keys[name] = np.concatenate([keys_of(ids[n : n + _HASHED_AT_ONCE], labels) for n in starts])
            codes[name] = np.concatenate([to_numpy(chunk.indices) for chunk in encoded.chunks])
        rows = {name: np.concatenate([columns[name] for _, columns in pending]) for name in pending[0][1]}
        files = np.repeat([index for index, _ in pending], [len(columns["line"]) for _, columns in pending])
        if self.settings.sample:
            kept = (spread(keys["item"], 2**40) <= self.settings.sample * 2**40)[codes["item"]]
            rows, files = {name: column[kept] for name, column in rows.items()}, files[kept]
            for name in codes:
                used, codes[name] = np.unique(codes[name][kept], return_inverse=True)
                keys[name] = keys[name][used]
        for name in codes:
            rows[name] = codes[name] + len(self._columns[f"{name} keys"]) // 8
            rows[f"{name} keys"] = keys[name]
        for name, column in rows.items():
            self._columns[name] += column.astype(_TYPES.get(name, float), copy=False).data
        for index, count in enumerate(np.bincount(files).tolist()):
            self._counts[index] += count
        self.count += len(files)
        if self.count > MAX_REQUESTS:
            raise InputError(
                f"{self.files} has over {MAX_REQUESTS:,} requests, which is the limit:"
                " --set trace.sample=0.1 keeps those for a tenth of the items"
            )

    def _check_not_empty(self) -> None:
        if self.count:
            return
        if not self.readers:
            raise InputError(f"{self.files} is empty")
        cause = next((f": every row is bad, as at {r.first_fault}" for r in self.readers if r.bad_rows), "")
        if self._names:
            cause = f" for the items that trace.sample={self.settings.sample} keeps: raise it"
        elif any(reader.left_out for reader in self.readers):
            cause = " that a cache could answer; trace.all_requests=true keeps the others"
        raise InputError(f"{self.files} has no requests{cause}")
