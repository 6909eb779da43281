"""Decodes a file into blocks of whole lines, whatever its encoding and line ends."""

import codecs
import contextlib
import io
import itertools
import re
import unicodedata
from collections.abc import Generator, Iterator
from typing import NamedTuple

from controller.traces.foreign import refuse_foreign
from controller.traces.limits import MAX_LINE_LENGTH
from controller.traces.sources import Source
from protocol.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
# Bytes that are not UTF-8 arrive as these surrogates. Windows-1252 is Latin-1 with more letters.
_UNDECODED = re.compile("[\udc80-\udcff]")
_LATIN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_CONTENT = re.compile(r'[^\s,;"]')
_HEAD_LINES = 200
_HEAD_BLOCKS = 20


class Block(NamedTuple):
    line: int  # the number of its first line, from 1
    text: str  # ends with a line break


def is_blank(line: str) -> bool:
    """Spreadsheets save an empty row as its separators."""
    return _CONTENT.search(line) is None


class TextFile:
    """Can be read once, through `blocks`. `head` has the first lines that are not blank, by number."""

    def __init__(self, source: Source, stream: io.BufferedReader | None = None) -> None:
        self.source, self._stream = source, stream
        self.encoding = "UTF-8"
        self._unread = self._read()
        self._read_ahead: list[Block] = []
        self.head: dict[int, str] = {}
        for block in itertools.islice(self._unread, _HEAD_BLOCKS):
            self._read_ahead.append(block)
            lines = enumerate(block.text.split("\n"), block.line)
            filled = ((number, line) for number, line in lines if line and not is_blank(line))
            self.head.update(itertools.islice(filled, _HEAD_LINES - len(self.head)))
            if len(self.head) == _HEAD_LINES:
                break

    def __enter__(self) -> "TextFile":
        return self

    def __exit__(self, *_: object) -> None:
        self._unread.close()

    def blocks(self, first_line: int) -> Iterator[Block]:
        for line, text in itertools.chain(self._read_ahead, self._unread):
            if line >= first_line:
                yield Block(line, text)
            elif rest := text.split("\n", first_line - line)[-1]:
                yield Block(first_line, rest)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.source}, line {line}: {cause}")

    def _read(self) -> Generator[Block, None, None]:
        with contextlib.nullcontext(self._stream) if self._stream else self.source.open() as raw:
            self.encoding = self._encoding(raw.peek(1024)[:1024])
            reader = io.TextIOWrapper(raw, self.encoding, "surrogateescape")
            line = 1
            try:
                # A block is no longer than a line may be, so only its last line can be too long.
                while text := reader.read(MAX_LINE_LENGTH):
                    text = (text + reader.readline(MAX_LINE_LENGTH + 1)).removesuffix("\n") + "\n"
                    count = text.count("\n")
                    if len(text) - text.rfind("\n", 0, -1) - 2 > MAX_LINE_LENGTH:
                        cause = f"longer than the limit of {MAX_LINE_LENGTH:,} characters"
                        if line == count == 1 and text.startswith("[{"):
                            cause += ": `jq -c '.[]'` writes a JSON array as a record a line"
                        raise self.error(line + count - 1, cause)
                    yield Block(line, self._tidy(text))
                    line += count
            except UnicodeError:
                raise InputError(
                    f"{self.source} is damaged or cut short: it is not all {self.encoding}"
                ) from None

    def _tidy(self, text: str) -> str:
        if not text.isascii():
            text = text.replace("\ufeff", "")  # joined files have one each
            if _UNDECODED.search(text):
                self.encoding, text = "Latin-1", text.translate(_LATIN)
            text = unicodedata.normalize("NFC", text)  # macOS writes an accent apart from its letter
        return text.replace("\x1a", "")  # DOS ends a file so

    def _encoding(self, start: bytes) -> str:
        for mark, encoding in _MARKS:
            if start.startswith(mark):
                return encoding
        refuse_foreign(self.source, start)
        if b"\0" not in start:
            return "UTF-8"
        for encoding, high, low in (("UTF-16LE", 1, 0), ("UTF-16BE", 0, 1)):
            if start[high::2].count(0) > len(start) / 4 and start[low::2].count(0) < len(start) / 50:
                return encoding
        raise InputError(f"{self.source} is not text")
