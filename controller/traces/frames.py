"""Saves a trace that is held in memory, so that workers and saved scenarios can read it like any other."""

import hashlib
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

from protocol.errors import InputError
from protocol.text import printable

_NAME = "data-frame.parquet"


class Frame(Protocol):
    """A pandas or Polars DataFrame, or an Arrow table."""

    @property
    def columns(self) -> Any: ...


TraceSource = str | os.PathLike[str] | Mapping[str, Any] | Frame


def as_source(trace: Any) -> Any:
    """What `trace.source` holds for a `trace=` argument. The same data always gets the same path."""
    if trace is None or isinstance(trace, str | os.PathLike):
        return trace
    import pooch
    import pyarrow as pa
    import pyarrow.parquet

    sink = pa.BufferOutputStream()
    try:
        pyarrow.parquet.write_table(_table(trace), sink)
    except (pa.ArrowException, ValueError, TypeError) as error:
        raise InputError(f"trace= cannot be read as a table: {printable(str(error)[:200])}") from None
    content = sink.getvalue()
    path = Path(pooch.os_cache("edgenode"), "frames", hashlib.sha256(content).hexdigest()[:24], _NAME)
    try:
        if not path.exists():
            _save(content, path)
    except OSError as error:
        raise InputError(
            f"cannot keep the trace in {path.parent}: {error.strerror}. Save it as a file, and give its path"
        ) from None
    return str(path)


def _save(content: Any, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch, _NAME)
        draft.write_bytes(content)
        os.utime(draft, (1e9, 1e9))  # it never changes, so `load_trace` may keep it at once
        draft.replace(path)


def _table(trace: Any) -> Any:
    import pyarrow as pa

    if hasattr(trace, "reset_index") and hasattr(trace, "columns"):
        columns = {str(name): column for name, column in trace.items()}
        if len(columns) < len(trace.columns):
            raise InputError("trace= has two columns of one name")
        index = trace.index
        for level, name in enumerate(index.names):
            if name := name or ("time" if index.dtype.kind in "mM" else None):
                columns.setdefault(str(name), index.get_level_values(level))
    elif isinstance(trace, Mapping):
        columns = {str(name): column for name, column in trace.items()}
    elif hasattr(trace, "columns"):
        return pa.table(trace)
    else:
        raise InputError(
            "trace= takes a path, a data set's name, a DataFrame or a dict of arrays such as"
            f" {{'time': times, 'item': items}}, not a {type(trace).__name__}"
        )
    arrays = {name: _array(name, column) for name, column in columns.items()}
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{printable(name)} has {len(array):,}" for name, array in arrays.items())
        raise InputError(f"the columns of trace= differ in length: {lengths}")
    if not any(map(len, arrays.values())):
        raise InputError("trace= has no rows")
    return pa.table(arrays)


def _array(name: str, column: Any) -> Any:
    import pyarrow as pa

    if isinstance(column, str | bytes) or not hasattr(column, "__len__") or getattr(column, "ndim", 1) != 1:
        raise InputError(f"the column '{printable(name)}' of trace= must be a list or a flat array")
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # values of several types, or of none that Arrow has
        return pa.array([None if cell is None or cell != cell else str(cell) for cell in column], pa.string())
