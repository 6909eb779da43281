"""Finds the fields of a web server's log by what they hold, since its owner may choose the format."""

import collections
import re
from collections.abc import Callable, Iterable

from controller.traces.formats.logs import QUOTED
from controller.traces.http import ADDRESS, METHOD, REQUEST_LINE
from controller.traces.names import claim_of
from controller.traces.times import is_moment

_LABEL = r"[A-Za-z_][\w.-]*="
_DATE = r"(?:\d{4}[-/]\d\d[-/]\d\d |\d\d/[A-Za-z]{3}/\d{4}:)\d\d:[\d:.,]+(?: [-+]\d{4})?"
# Proxies and upstream servers are listed with a comma and a space between them.
_WORD = r"(?:\S+(?:, | : ))*\S+"
_SKIPPED = rf'(?:(?:{_LABEL})?"{QUOTED}"|\[[^\]]*\]|{_DATE}|{_WORD})'
_FIELD = re.compile(
    rf'(?P<label>{_LABEL})?(?:"(?P<quoted>{QUOTED})"|\[(?P<bracketed>[^\]]*)\]|(?P<date>{_DATE})'
    rf"|(?P<word>{_WORD}))(?!\S)"
)
_SITE = re.compile(r"(?:[A-Za-z0-9_-]+\.)+[A-Za-z]{2,}(?::\d+)?|localhost(?::\d+)?")
# The first field of a line may also be a short name, or an address with the server's port.
_VIRTUAL_HOST = re.compile(r"(?![A-Z_]+$|[0-9a-f-]{16,}$|https?$|(?:TLS|SSL)v|[\d.]+[a-z]*$)[\w.-]+(?::\d+)?")
_TARGET = re.compile(r"/|https?://")
_LONGEST = 60  # fields
_Field = re.Match[str]


def access_pattern(lines: list[str], strict: bool = False) -> str | None:
    """The pattern of most of these lines. `strict` asks for a time in brackets and a request in quotes."""
    shapes: dict[tuple[int, int], list[list[_Field]]] = collections.defaultdict(list)
    for line in lines:
        fields = [field for field, _ in zip(_FIELD.finditer(line[:4000]), range(_LONGEST), strict=False)]
        if anchors := _anchors(fields, strict):
            shapes[anchors].append(fields)
    if not shapes:
        return None
    (time, request), rows = max(shapes.items(), key=lambda shape: len(shape[1]))
    if (places := _Fields(rows).places(time, request)) is None:
        return None
    names = {index: name for name, index in places.items()}
    longest = max(rows, key=len)
    parts = [_capture(longest[n], names[n]) if n in names else _SKIPPED for n in range(max(names) + 1)]
    return r"^\s*" + r"[ \t]+".join(parts) + r"\s"


def _text(field: _Field) -> str:
    return field[field.lastgroup or 0]


def _anchors(fields: list[_Field], strict: bool) -> tuple[int, int] | None:
    """Where a line has its time and its request, or the request's method."""
    cells = [_text(field) for field in fields]
    request = next((n for n, cell in enumerate(cells) if REQUEST_LINE.fullmatch(cell)), None)
    if request is None:  # a request that the server could not parse, at its usual place
        usual = (n for n in range(1, len(cells) - 1) if fields[n - 1]["bracketed"] and cells[n + 1].isdigit())
        request = next(
            (n for n in usual if fields[n]["quoted"] is not None and not METHOD.fullmatch(cells[n])), None
        )
    if request is None and not strict:
        request = next((n for n, cell in enumerate(cells) if METHOD.fullmatch(cell)), None)
    if request is None:
        return None
    brackets = [n for n in range(request) if fields[n]["bracketed"]]
    moments = [n for n, cell in enumerate(cells) if is_moment(cell)]
    # A date in a form that we do not know can still be read with `trace.time_format`.
    times = [n for n in brackets if n in moments] + ([] if strict else moments) + brackets[-1:]
    if strict and not (times and (times[0] in moments or times[0] == request - 1)):
        return None
    return (times[0], request) if times else None


class _Fields:
    def __init__(self, rows: list[list[_Field]]) -> None:
        self.width = sorted(map(len, rows))[len(rows) // 2]
        self.columns = [[row[n] for row in rows if n < len(row)] for n in range(self.width)]
        self.cells = [[_text(field) for field in column] for column in self.columns]
        self.found: dict[str, int] = {}

    def fitting(self, places: Iterable[int], fits: Callable[[str], object]) -> list[int]:
        """Those of the free places whose cells mostly fit. A dash says nothing."""
        chosen = []
        for index in places:
            if 0 <= index < self.width and index not in self.found.values():
                cells = [cell for cell in self.cells[index] if cell not in ("-", "")]
                if cells and 4 * sum(bool(fits(cell)) for cell in cells) >= 3 * len(cells):
                    chosen.append(index)
        return chosen

    def take(self, name: str, places: list[int]) -> None:
        if places:
            self.found.setdefault(name, places[0])

    def places(self, time: int, request: int) -> dict[str, int] | None:
        found = self.found = {"time": time}
        after, before = range(request + 1, self.width), range(request - 1, -1, -1)
        if not METHOD.fullmatch(self.cells[request][0]):
            found["request"] = request
        else:
            found["method"] = request
            self.take("item", self.fitting([*after, *before], _TARGET.match))
            if "item" not in found:
                return None
        self._take_labelled()
        bare = [n for n in (*after, *before) if not self.columns[n][0]["label"]]
        self.take("status", self.fitting(bare, re.compile(r"[1-5]\d\d|000").fullmatch))
        if (status := found.get("status", request)) + 1 < self.width:
            later = [n for n in bare if n > status]
            cells = self.cells[status + 1]
            is_usual = status + 1 in bare and 2 * sum(cell == "-" or cell.isdigit() for cell in cells) > len(
                cells
            )
            is_usual = (
                is_usual and status + 1 not in found.values() and self.columns[status + 1][0]["quoted"] != "-"
            )
            self.take("size", [status + 1] if is_usual else self.fitting(later, str.isdigit))
        self._take_client_and_site(time, request, bare)
        return found

    def _take_labelled(self) -> None:
        for index, column in enumerate(self.columns):
            claim = claim_of(column[0]["label"] or "")
            if claim and claim.meaning in ("status", "size", "host", "user", "query") and not claim.unit:
                self.take(claim.meaning, self.fitting([index], bool))

    def _take_client_and_site(self, time: int, request: int, bare: list[int]) -> None:
        client = time - 3  # in the common format, two names stand between it and the time
        if client == 1:
            self.take("vhost", self.fitting([0], _VIRTUAL_HOST.fullmatch))
        # Of a proxy's address and the client's, the client's varies more.
        addresses = self.fitting(range(request - 1, -1, -1), _is_address)
        self.take("user", sorted(addresses, key=lambda n: (-len(set(self.cells[n])), n != client)))
        self.take("user", self.fitting([client], bool) or self.fitting(bare, _is_address))
        if "vhost" not in self.found:
            self.take("host", self.fitting([n for n in sorted(bare) if n != time - 1], _SITE.fullmatch))


def _is_address(cell: str) -> bool:
    return bool(ADDRESS.fullmatch(cell.partition(",")[0]))


def _capture(field: _Field, name: str) -> str:
    label = re.escape(field["label"] or "").replace(r"\-", "-")
    if name == "user":  # the first of a list is the client, and its port changes with each connection
        port = r":\d+" if re.fullmatch(r"(?:[\d.]+|\[.*]):\d+", _text(field)) else ""
        if field["quoted"] is not None:
            return rf'{label}"(?P<user>[^",]*){port}[^"]*"'
        if field["word"]:
            return rf"{label}(?P<user>[^\s,]+){port}(?:, ?[^\s,]+)*"
    if field["bracketed"] is not None:
        return rf"{label}\[(?P<{name}>[^\]]*)\]"
    inside = {"status": r"\d{3}|-", "size": r"\d+|-"}.get(name)
    if field["quoted"] is not None:
        return rf'{label}"(?P<{name}>{inside or QUOTED})"'
    inside = inside or (_DATE if field["date"] else r"\S+")
    return rf"{label}(?P<{name}>{inside})"
