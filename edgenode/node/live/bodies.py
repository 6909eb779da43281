"""Items' bytes. A replay's are a stretch of one long pattern, which starts at a place set by the id."""

import functools
import hashlib
from collections.abc import Iterator

_PERIOD = 1_048_573  # a prime, so that items start at different places
_STRIDE = 648_391
PIECE = 2**18


class Body:
    """An item as a node holds it, in the pieces in which it arrived."""

    def __init__(self, pieces: list[bytes], born: float) -> None:
        self.pieces = pieces
        self.born = born  # when it left the origin

    def between(self, start: int, stop: int) -> Iterator[memoryview]:
        offset = 0
        for piece in self.pieces:
            if offset >= stop:
                return
            if offset + len(piece) > start:
                yield memoryview(piece)[max(start - offset, 0) : stop - offset]
            offset += len(piece)


def made_up(item: int, length: int) -> Iterator[memoryview]:
    pattern = memoryview(_pattern())
    for offset in range(0, length, PIECE):
        start = _place(item, offset)
        yield pattern[start : start + min(PIECE, length - offset)]


def is_made_up(piece: bytes, item: int, offset: int) -> bool:
    """Whether these are the item's bytes from `offset` on."""
    return all(
        _pattern().startswith(memoryview(piece)[at : at + _PERIOD], _place(item, offset + at))
        for at in range(0, len(piece), _PERIOD)
    )


def _place(item: int, offset: int) -> int:
    return (item * _STRIDE + offset) % _PERIOD


@functools.cache
def _pattern() -> bytes:
    return 2 * hashlib.shake_128(b"edgenode").digest(_PERIOD)
