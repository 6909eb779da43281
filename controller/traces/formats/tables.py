"""Reads a table of text, and a W3C extended log, which is one with its header in a comment."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.csv

from controller.traces.arrow import as_texts, blanks, texts
from controller.traces.formats.base import Format, Rows, line_numbers, parsed
from controller.traces.layout import DATE_THEN_CLOCK, SEPARATORS, SPACES, Layout, cells_of, split_lines
from controller.traces.numbers import usual_mark
from controller.traces.text import Block, TextFile

FIELDS = re.compile(r"^#Fields:(.*)\n?", re.MULTILINE)
_ODD_SPACES = ("  ", "\n ", " \n", "\t", "\v", "\f")


def table(file: TextFile, layout: Layout) -> Format:
    is_w3c = bool(layout.header and FIELDS.match(file.head[layout.first_line - 1]))
    joins_dates = layout.joins_dates(file)

    def rows(wanted: list[int]) -> Iterator[Rows]:
        blocks = file.blocks(layout.first_line)
        sections = _sections(blocks, layout.header) if is_w3c else ((layout.header, b) for b in blocks)
        for header, section in itertools.groupby(sections, lambda pair: pair[0]):
            current, places = layout, {index: index for index in wanted}
            if header != layout.header:
                current = replace(layout, width=len(header))
                places = {n: header.index(layout.header[n]) for n in wanted if layout.header[n] in header}
            how = (current, places, joins_dates)
            for batch in parsed(
                (block for _, block in section), partial(_at_once, *how), partial(_by_line, *how)
            ):
                batch.cells = {n: batch.cells.get(n) or blanks(len(batch.lines)) for n in wanted}
                yield batch

    first = [cells for cells in layout.first_rows(file, joins_dates) if tuple(cells) != layout.header]
    if is_w3c:
        head = (Block(line, text + "\n") for line, text in file.head.items() if line >= layout.first_line)
        named = (
            dict(zip(header, cells_of(block.text, layout.separator), strict=False))
            for header, block in _sections(head, layout.header)
            if not block.text.startswith("#")
        )
        first = [[cells.get(name, "") for name in layout.header] for cells in named]
    kind = "W3C extended log" if is_w3c else "table"
    return Format(
        f"{kind} with {SEPARATORS[layout.separator]}, rows from line {layout.first_line}",
        layout.header or [f"column {index + 1}" for index in range(layout.width)],
        [[cells[index] for cells in first if index < len(cells)] for index in range(layout.width)],
        rows,
        columns=layout.columns or None,
        is_table=True,
        header_line=layout.first_line - 1 if layout.header else None,
        is_header=lambda line: tuple(cells_of(line, layout.separator)) == layout.header != (),
        usual_mark=usual_mark(layout.separator),
    )


def _sections(blocks: Iterator[Block], header: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Block]]:
    """A server lists its fields again when it restarts, and they may have changed."""
    for line, text in blocks:
        for index, part in enumerate(FIELDS.split(text) if "#Fields:" in text else [text]):
            if index % 2:
                header, line = tuple(part.split()), line + 1
            elif part:
                yield header, Block(line, part)
                line += part.count("\n")


def _at_once(layout: Layout, places: dict[int, int], joins_dates: bool, block: Block) -> Rows | None:
    text, separator = block.text, layout.separator
    has_quotes = '"' in text
    if separator == "::":
        text, separator, has_quotes = text.replace("::", "\x1a"), "\x1a", False  # no block has this
    elif separator == SPACES:
        if has_quotes:
            return None
        if not text.isascii() or text[0] == " " or any(odd in text for odd in _ODD_SPACES):
            text = "\n".join(map(" ".join, map(str.split, text.split("\n"))))
        text = DATE_THEN_CLOCK.sub(r"\1T", text) if joins_dates else text
    content = text.encode()
    codes = np.frombuffer(content, np.uint8)
    if not places or (has_quotes and not _quotes_are_regular(codes, ord(separator))):
        return None
    names = [str(index) for index in range(layout.width)]
    kept = [names[place] for place in places.values()]
    with contextlib.suppress(pa.ArrowInvalid):
        found = pyarrow.csv.read_csv(
            pa.py_buffer(content),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(content) + 1, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=separator, quote_char=has_quotes and '"', ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(kept, pa.string()), include_columns=kept
            ),
        )
        if not has_quotes or len(found) == np.count_nonzero(codes == ord("\n")):
            cells = {index: as_texts(found[names[place]]) for index, place in places.items()}
            return Rows(line_numbers(block, len(found)), cells, block=block)
    return None


def _quotes_are_regular(codes: np.typing.NDArray[np.uint8], separator: int) -> bool:
    """Whether each pair of quotes encloses a whole cell. pyarrow would make something of any other."""
    quotes = np.flatnonzero(codes == ord('"'))
    borders = np.zeros(256, bool)
    borders[[separator, ord("\n"), ord('"')]] = True
    outside = (codes[quotes[::2] - 1], codes[quotes[1::2] + 1])
    return len(quotes) % 2 == 0 and all(borders[side].all() for side in outside)


def _by_line(layout: Layout, places: dict[int, int], joins_dates: bool, block: Block) -> Rows:
    rows, faults = split_lines(block, layout, joins_dates)
    cells = {index: texts([cells[place] for cells in rows.values()]) for index, place in places.items()}
    return Rows(np.array(list(rows), np.int64), cells, faults, block)
