"""What a plain loop does with a NumPy array, where a call into NumPy would cost more than the work.

A compiled module cimports `c_buffers.pxd` under this name, and gets each function as a few lines of C.
There `longs`, `reals` and `flags` give bare pointers: the caller keeps the array alive, and checks
every index.
"""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from protocol.arrays import ArrayT, Bools, Floats, Ints
from protocol.arrays import frozen as frozen

RecordT = TypeVar("RecordT", bound=tuple[Any, ...])


def longs(array: Ints) -> "memoryview[int]":
    return array.data


def reals(array: Floats) -> "memoryview[float]":
    return array.data  # type: ignore[return-value]


def flags(array: Bools) -> "memoryview[int]":
    return array.data


def new_longs(count: int) -> Ints:
    """Zeros."""
    return np.zeros(count, np.int64)


def new_reals(count: int) -> Floats:
    return np.zeros(count)


def record(kind: type[RecordT], fields: tuple[Any, ...]) -> RecordT:
    """A named tuple from all of its fields."""
    made: RecordT = kind._make(fields)  # type: ignore[attr-defined]
    return made


def part(array: ArrayT, start: int, stop: int) -> ArrayT:
    return array[start:stop]  # type: ignore[return-value]


def taken(array: ArrayT, places: Ints) -> ArrayT:
    return array[places]  # type: ignore[return-value]


def joined(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    return np.concatenate(arrays)


def sort(ids: Ints) -> None:
    ids.sort()


def total(values: Floats) -> float:
    """Added in NumPy's pairwise order."""
    return float(np.add.reduce(values))


def all_below(ids: Ints, limit: int) -> bool:
    """Seen without a sign, a negative id is huge."""
    return not np.count_nonzero(ids.view(np.uint64) >= limit)


def ascends(ids: Ints) -> bool:
    return not np.count_nonzero(ids[1:] <= ids[:-1])


def mark(marks: Bools, ids: Ints, value: bool) -> None:
    marks[ids] = value


def unmarked(marks: Bools, ids: Ints) -> Ints:
    return ids.compress(~marks[ids])


def in_buckets(buckets: Ints, keys: Ints, shift: int) -> Ints:
    """The keys whose bucket is not 0. There are 2 ** n buckets, named by the n bits above `shift`."""
    return keys.compress(buckets[(keys >> shift) & (len(buckets) - 1)])


def merge_marked(marks: Bools, old: Ints, new: Ints) -> Ints:
    """The marked ids of `old` and all those of `new`. Both ascend, and so does the result."""
    merged: Ints = np.concatenate((old.compress(marks[old]), new))
    merged.sort()
    return merged
