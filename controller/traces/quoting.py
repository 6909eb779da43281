"""Quotes a file's text in messages, so that it cannot steer a terminal or flood it."""

from collections.abc import Sequence

from protocol.text import printable

_LONGEST = 60


def quoted(text: str) -> str:
    return f"'{printable(text[:_LONGEST])}{'...' if len(text) > _LONGEST else ''}'"


def listed(texts: Sequence[str], most: int = 8) -> str:
    return ", ".join(map(quoted, texts[:most])) + (", ..." if len(texts) > most else "")
