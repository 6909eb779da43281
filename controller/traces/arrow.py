"""Moves arrays to and from Arrow. pyarrow's own ways first import pandas, which takes up to a second."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Texts: TypeAlias = Any  # an Arrow array of strings, none of them null


@contextlib.contextmanager
def system_memory() -> Iterator[None]:
    """Arrow's own allocator keeps what it has freed from NumPy, which raises a run's peak."""
    before = pa.default_memory_pool()
    pa.set_memory_pool(pa.system_memory_pool())
    try:
        yield
    finally:
        pa.set_memory_pool(before)
        pa.system_memory_pool().release_unused()


def texts(cells: Sequence[str]) -> Texts:
    encoded = [cell.encode(errors="replace") for cell in cells]
    return _from_offsets(np.cumsum([0, *map(len, encoded)]), b"".join(encoded))


def lines_of(text: str) -> Texts:
    """Each with its line break."""
    content = text.encode()
    return _from_offsets(np.append(0, np.flatnonzero(np.frombuffer(content, np.uint8) == 10) + 1), content)


def _from_offsets(offsets: NDArray[Any], content: bytes) -> Texts:
    buffers = [None, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(content)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def scalar(text: str) -> Any:
    return texts([text])[0]


def blanks(count: int) -> Texts:
    return _from_offsets(np.zeros(count + 1), b"")


def joined(columns: Sequence[Texts], separator: str = "") -> Texts:
    return pc.binary_join_element_wise(*columns, scalar(separator))


def where(condition: Any, text: str, others: Texts) -> Texts:
    return pc.if_else(condition, scalar(text), others)


def as_texts(column: Any) -> Texts:
    column = column.cast(pa.string())
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    return pc.coalesce(column, scalar("")) if column.null_count else column


def to_numpy(array: Any) -> NDArray[Any]:
    """Of numbers or booleans without nulls. The result may be read-only."""
    if array.type == pa.bool_():
        return to_numpy(array.cast(pa.uint8())).view(bool)
    kind = np.dtype(str(array.type))
    return np.frombuffer(array.buffers()[1] or b"", kind, len(array), array.offset * kind.itemsize)


def from_numpy(array: NDArray[Any]) -> Any:
    if array.dtype == bool:
        return from_numpy(array.view(np.uint8)).cast(pa.bool_())
    buffers = [None, pa.py_buffer(np.ascontiguousarray(array))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(array.dtype), len(array), buffers)
