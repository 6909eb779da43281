"""Decides which column of a trace is which: from `trace.columns`, from a header, or from the rows' shape."""

import re
from dataclasses import replace

from controller.scenario.section import suggestion
from controller.traces.layout import (
    SPACES,
    Layout,
    Vocabulary,
    find_header,
    first_rows,
    meaning,
    simplified,
    splittings,
)
from controller.traces.quoting import listed, quoted
from controller.traces.settings import TraceSettings
from controller.traces.text import TextFile
from controller.traces.times import looks_like_date
from protocol.errors import InputError

# A header such as `timestamp_ms` or `Time (s)` also gives the unit.
TIME_UNITS = {
    stem + suffix: unit
    for stem in ("time", "timestamp", "ts", "epoch", "unixtime")
    for unit, suffixes in {"s": "s sec seconds", "ms": "ms millis", "us": "us", "ns": "ns"}.items()
    for suffix in suffixes.split()
    if stem + suffix not in ("times", "timestamps")
}
VOCABULARY: Vocabulary = {
    "time": (
        "timestamp ts datetime epoch unixtime eventtime clocktime arrivaltime timelocal timeiso8601 timeutc"
        " timestamputc createdat " + " ".join(TIME_UNITS),
        "t requesttime reqtime times timestamps arrival when",
    ),
    "date": ("day",),
    "item": (
        "",
        "itemid movieid objid objectid contentid videoid fileid url uri requesturi requesturl csuristem",
        "movie obj object content video file filename path key resource page asset",
        "id name title request",
    ),
    "user": (
        "",
        "userid uid clientid clientip remoteaddr cip",
        "client username customer customerid subscriber viewer ip ipaddress device deviceid ue",
    ),
    "node": (
        "",
        "nodeid serverid edgeid siteid cellid popid",
        "server edge site cell pop station basestation",
    ),
    "size": (
        "",
        "objsize objectsize itemsize filesize contentsize sizebytes sizeb sizeinbytes",
        "bytes contentlength bodybytessent bytessent responsesize scbytes",
    ),
    "weight": ("weights",),
    "rating": ("",),
}
RATINGS = {"user": 0, "item": 1, "rating": 2, "time": 3}
_IGNORED = ("-", "_", "")
_NUMBER = re.compile(r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?")
_CLOCK = re.compile(r"\d\d?:\d\d")
_REMEDY = "name the columns, as in --set trace.columns=time,user,-,item (a dash skips one)"


def find_layout(file: TextFile, settings: TraceSettings) -> Layout:
    if settings.columns is not None:
        return _settle_date(file, _as_told(file, settings.columns, settings))
    told = {name: getattr(settings, name) for name in ("item", "node", "user", "time", "size")}
    if told := {name: text.split("+") for name, text in told.items() if text}:
        named = {f"{name}+{n}" if n else name: part for name in told for n, part in enumerate(told[name])}
        words = {name: known for name, known in VOCABULARY.items() if name not in told}
        words = {f"={name}": (simplified(part),) for name, part in named.items()} | words
        if not (found := find_header(file, words, [{f"={name}" for name in named}], _REMEDY)):
            raise InputError(f"{file.source} has no header with {listed(list(named.values()))}")
        columns = {name.removeprefix("="): index for name, index in found.columns.items()}
        return _settle_date(file, replace(found, columns=columns))
    needed = [{"item", "time"}, {"item", "date"}]
    layout = find_header(file, VOCABULARY, needed, _REMEDY)
    if layout is None and settings.period_requests:
        layout = find_header(file, VOCABULARY, [{"item"}], _REMEDY)
    layout = layout or _by_shape(file)
    if layout is None:
        raise _not_understood(file)
    return _settle_date(file, layout)


def _settle_date(file: TextFile, layout: Layout) -> Layout:
    """A date column stands in for the time, completes a time of day, or else is not needed."""
    columns = dict(layout.columns)
    if "date" in columns and "time" not in columns:
        columns["time"] = columns.pop("date")
    elif "date" in columns and not any(map(_CLOCK.match, layout.sample(file, "time"))):
        del columns["date"]
    return replace(layout, columns=columns)


def _as_told(file: TextFile, told: str, settings: TraceSettings) -> Layout:
    names = [name.strip() for name in told.split(",")]
    columns: dict[str, int] = {}
    for index, name in enumerate(names):
        if name in _IGNORED:
            continue
        if (known := meaning(name, VOCABULARY)) is None:
            raise InputError(
                f"trace.columns: no column is called {quoted(name)}; {suggestion(name, VOCABULARY)}"
            )
        if columns.setdefault(known[0], index) != index:
            raise InputError(f"trace.columns names the {known[0]} twice")
    if "item" not in columns or not (columns.keys() & {"time", "date"} or settings.period_requests):
        raise InputError("trace.columns needs an item, and a time unless trace.period_requests is set")
    join_dates = "date" not in columns
    options = [option for option in splittings(file, join_dates) if option[1] >= len(names)]
    # A log may go on after the named columns with any number of words.
    words = first_rows(file, SPACES, join_dates)
    is_longer = 2 * sum(len(cells) > len(names) for cells in words.values()) >= len(words) > 0
    if is_longer:
        options = [option for option in options if option[0] != SPACES]
        options.append((SPACES, len(names), {line: cells[: len(names)] for line, cells in words.items()}))
    if not options:
        line, text = list(file.head.items())[-1 if len(file.head) < 3 else 2]
        raise file.error(line, f"trace.columns names {len(names)} columns, but {quoted(text)} has fewer")
    if "time" in columns:
        options.sort(key=lambda option: not _mostly(option[2], columns["time"], dates=True))
    separator, width, rows = options[0]
    first = _first_row(rows, width, columns)
    return Layout(separator, width, columns, first, open_ended=is_longer and separator == SPACES)


def _by_shape(file: TextFile) -> Layout | None:
    for separator, width, rows in splittings(file):
        if width == 4 and _mostly(rows, 2) and _mostly(rows, 3) and (separator == "::" or _are_ratings(rows)):
            columns = RATINGS
        elif width in (2, 3) and _mostly(rows, 0, dates=True) and (width == 2 or _mostly(rows, 2)):
            columns = dict(zip(("time", "item", "size"), range(width), strict=False))
        elif width > 3 and _mostly(rows, 0, dates=True):
            return None
        else:
            continue
        first = _first_row(rows, width, columns)
        # Below a header that we do not know, the order of the columns is anyone's guess.
        if any(len(cells) == width and separator != SPACES for line, cells in rows.items() if line < first):
            return None
        return Layout(separator, width, columns, first)
    return None


def _mostly(rows: dict[int, list[str]], index: int, dates: bool = False) -> bool:
    """Whether half the cells of a column are numbers."""
    cells = [cells[index] for cells in rows.values() if index < len(cells)]
    fitting = sum(bool(_NUMBER.fullmatch(cell)) or (dates and looks_like_date(cell)) for cell in cells)
    return 2 * fitting >= len(rows)


def _are_ratings(rows: dict[int, list[str]]) -> bool:
    shape = re.compile(r"\d{1,7} \d{1,7} [0-5]([.,][05])? \d{9,10}")
    fitting = sum(bool(shape.fullmatch(" ".join(cells))) for cells in rows.values())
    return fitting >= max(1, 0.8 * len(rows) - 1)


def _first_row(rows: dict[int, list[str]], width: int, columns: dict[str, int]) -> int:
    """The first line that is no title or header. One that may be a damaged row counts as a row."""
    numeric = columns.keys() - {"item", "user", "node"}
    for line, cells in rows.items():
        if len(cells) == width:
            if numeric:
                is_row = any(_NUMBER.fullmatch(cell) or looks_like_date(cell) for cell in cells)
                is_row = is_row or any(re.search(r"\d:\d", cells[columns[name]]) for name in numeric)
            else:
                is_row = not all(meaning(cells[index], VOCABULARY) for index in columns.values())
        else:
            is_row = (
                not cells or cells[0][:1].isdigit() or (len(cells) > 1 and bool(_NUMBER.fullmatch(cells[1])))
            )
        if is_row:
            return line
    return max(rows) + 1


def _not_understood(file: TextFile) -> InputError:
    for _, width, rows in splittings(file):
        line, cells = next((line, cells) for line, cells in rows.items() if len(cells) == width)
        found = {known[0] for cell in cells if (known := meaning(cell, VOCABULARY))}
        if not found and any(_NUMBER.fullmatch(cell) or looks_like_date(cell) for cell in cells):
            return file.error(line, f"there is no header to say what {listed(cells)} are: {_REMEDY}")
        missing = " or ".join(name for name in ("time", "item") if name not in found)
        untimed = ", or set trace.period_requests to go by the order of the rows" if missing == "time" else ""
        return file.error(line, f"none of {listed(cells)} names the {missing or 'item'}: {_REMEDY}{untimed}")
    line, text = next(iter(file.head.items()))
    return file.error(line, f"{quoted(text)} does not begin a table or a log that edgenode knows")
