"""The messages between siblings under timed delivery."""

from typing import NamedTuple

from protocol.arrays import Arrays
from protocol.messages import note_bytes

LONGEST_UPDATE = 50_000  # items


class ContentsUpdate(NamedTuple):
    """What has changed in the sender's cache since its last update."""

    serial: int
    whole: bool  # whether to forget all that the sender said before
    added: list[int]
    removed: list[int]
    expiries: list[float]  # of the added items, unless copies last for ever

    def payload_bytes(self) -> int:
        return 4 * (1 + len(self.added) + len(self.removed)) + 8 * len(self.expiries)


class ContentsQuery(NamedTuple):
    """An update went missing: send the whole list."""

    def payload_bytes(self) -> int:
        return 4


class Exchange(NamedTuple):
    """A policy's note at the start of a period. Silence costs nothing, but is sent so that nobody waits."""

    period: int
    step: int
    note: Arrays | None

    def payload_bytes(self) -> int:
        return note_bytes(self.note) if self.note else 0


TimedMessage = ContentsUpdate | ContentsQuery | Exchange
