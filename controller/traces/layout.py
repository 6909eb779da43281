"""Works out how a table is laid out: its separator, its header, and what each column means."""

import collections
import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from controller.traces.quoting import quoted
from controller.traces.text import Block, TextFile

SPACES = " "
SEPARATORS = {"::": "'::'", "\t": "tabs", ";": "semicolons", ",": "commas", "|": "'|'", SPACES: "spaces"}
# What spreadsheets write for a failed cell, such as #N/A, is no comment.
COMMENT = re.compile(r'\s*"?#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])')
DATE_THEN_CLOCK = re.compile(r"(\d{4}-\d\d-\d\d) (?=\d\d:\d\d)")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_LINES_ABOVE_HEADER = 50

# For each meaning, strings of other names for it, the surest first. The meaning's own name is in the first.
# Of two columns with one meaning the surer wins, and two that are equally sure are refused.
Vocabulary = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Layout:
    separator: str
    width: int
    columns: Mapping[str, int]  # by meaning
    first_line: int  # of the rows
    header: tuple[str, ...] = ()
    optional: int = 0  # how many cells a row may leave off its end
    open_ended: bool = False  # whether a row may have more

    def joins_dates(self, file: TextFile) -> bool:
        """Whether a date and the time of day after it are one cell, though a space is the separator."""
        if self.separator != SPACES:
            return False
        return (self.open_ended and "date" not in self.columns) or any(
            len(cells_of(DATE_THEN_CLOCK.sub(r"\1T", line), SPACES))
            == self.width
            < len(cells_of(line, SPACES))
            for number, line in file.head.items()
            if number >= self.first_line
        )

    def first_rows(self, file: TextFile, join_dates: bool) -> list[list[str]]:
        rows = first_rows(file, self.separator, join_dates)
        return [cells for line, cells in rows.items() if line >= self.first_line]


def split(line: str, separator: str) -> list[str]:
    """Raises csv.Error where quotes do not pair up."""
    if separator == SPACES:
        return [inside or word for inside, word in _WORD.findall(line)] if '"' in line else line.split()
    if '"' not in line or len(separator) > 1:
        return line.split(separator)
    return next(csv.reader([line.rstrip(" ")], delimiter=separator, skipinitialspace=True, strict=True))


def split_lines(
    block: Block, layout: Layout, join_dates: bool
) -> tuple[dict[int, list[str]], dict[int, str]]:
    """By line number: the cells of each row of the right width, and what is wrong with the others."""
    rows, faults = {}, {}
    separator, width = layout.separator, layout.width
    text = DATE_THEN_CLOCK.sub(r"\1T", block.text) if join_dates else block.text
    for number, line in enumerate(text.split("\n"), block.line):
        if not line:
            continue
        try:
            cells = split(line, separator)
        except csv.Error:
            faults[number] = "its quotes do not pair up; a cell cannot span lines"
            continue
        if width - layout.optional <= len(cells) < width:
            cells += [""] * (width - len(cells))
        if len(cells) >= width and (layout.open_ended or not "".join(cells[width:]).strip()):
            rows[number] = cells
        else:
            faults[number] = f"expected {width} cells between {SEPARATORS[separator]}, found {len(cells)}"
    return rows, faults


def cells_of(line: str, separator: str) -> list[str]:
    """The trimmed cells up to the last one that is filled."""
    try:
        cells = [cell.strip() for cell in split(line, separator)]
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def simplified(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def meaning(name: str, vocabulary: Vocabulary) -> tuple[str, int] | None:
    """What a column's name means, and how doubtful that is, from 0."""
    word = simplified(name)
    for known, others in vocabulary.items():
        for doubt, words in enumerate(others):
            if word in words.split() or word == simplified(known):
                return known, doubt
    return None


def find_header(
    file: TextFile, vocabulary: Vocabulary, needed: Iterable[set[str]], remedy: str
) -> Layout | None:
    """The first line that names all the columns of one of the `needed` sets."""
    needed = list(needed)

    def is_header(names: list[str]) -> bool:
        found = {known[0] for name in names if (known := meaning(name, vocabulary))}
        return any(wanted <= found for wanted in needed)

    layout = header_where(file, is_header, lambda name: meaning(name, vocabulary))
    if layout is None:
        return None
    return replace(
        layout, columns=_columns(file, layout.first_line - 1, list(layout.header), vocabulary, remedy)
    )


def header_where(
    file: TextFile, is_header: Callable[[list[str]], bool], is_name: Callable[[str], object]
) -> Layout | None:
    """The first line whose cells `is_header` accepts, as a layout without columns."""
    lines = list(itertools.islice(file.head.items(), _LINES_ABOVE_HEADER))
    # A title may have the right words too, so spaces come last and must fit the next row.
    for separators in (list(SEPARATORS)[:-1], [SPACES]):
        for (number, line), separator in itertools.product(lines, separators):
            names = cells_of(line.lstrip("# ").removeprefix("Fields:"), separator)
            if not is_header(names):
                continue
            if separator == SPACES or COMMENT.match(line):
                below = (text for later, text in lines if later > number and not COMMENT.match(text))
                rows = [cells_of(DATE_THEN_CLOCK.sub(r"\1T", text), separator) for text in below]
                if rows and all(len(row) != len(names) for row in rows):
                    continue
                if rows and all(map(is_name, rows[0][:2])):
                    continue
            return Layout(separator, len(names), {}, number + 1, tuple(names))
    return None


def _columns(
    file: TextFile, line: int, names: list[str], vocabulary: Vocabulary, remedy: str
) -> dict[str, int]:
    claims = collections.defaultdict(list)
    for index, name in enumerate(names):
        if known := meaning(name, vocabulary):
            claims[known[0]].append((known[1], index))
    for wanted, rivals in claims.items():
        rivals.sort()
        if len(rivals) > 1 and rivals[0][0] == rivals[1][0]:
            first, second = (quoted(names[index]) for _, index in rivals[:2])
            raise file.error(line, f"both {first} and {second} could be the {wanted} column: {remedy}")
    return {wanted: rivals[0][1] for wanted, rivals in claims.items()}


def first_rows(file: TextFile, separator: str, join_dates: bool) -> dict[int, list[str]]:
    joins = join_dates and separator == SPACES
    return {
        number: cells_of(DATE_THEN_CLOCK.sub(r"\1T", line) if joins else line, separator)
        for number, line in file.head.items()
        if not COMMENT.match(line)
    }


def splittings(file: TextFile, join_dates: bool = True) -> Iterator[tuple[str, int, dict[int, list[str]]]]:
    """Each separator that gives most first lines one width, with that width and the cells by line.

    The one that gives the most columns comes first.
    """
    found = []
    for separator in SEPARATORS:
        rows = first_rows(file, separator, join_dates)
        widths = collections.Counter(map(len, rows.values()))
        width = max(widths, key=lambda width: (widths[width], width), default=0)
        if width and 2 * widths[width] >= len(rows):
            found.append((separator, width, rows))
    return iter(sorted(found, key=lambda splitting: -splitting[1]))
