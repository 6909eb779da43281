"""Columns of numbers as little-endian bytes, and back as read-only arrays.

A compiled module cimports `c_columns.pxd` under this name: for a short column, NumPy's calls cost more than
the copying.
"""

import numpy as np

from protocol.arrays import Floats, Ints, frozen


def narrow_bytes(values: Ints) -> bytes | None:
    """Four bytes each, or None if one needs more."""
    narrow = values.astype("<i4")
    return narrow.tobytes() if narrow.astype("<i8").tobytes() == long_bytes(values) else None


def long_bytes(values: Ints) -> bytes:
    return values.astype("<i8", copy=False).tobytes()


def real_bytes(values: Floats) -> bytes:
    return values.astype("<f8", copy=False).tobytes()


def from_narrow(data: bytes) -> Ints:
    return frozen(np.frombuffer(data, "<i4").astype(np.int64))


def from_longs(data: bytes) -> Ints:
    return np.frombuffer(data, "<i8")


def from_reals(data: bytes) -> Floats:
    return np.frombuffer(data, "<f8")
