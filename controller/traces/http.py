"""What requests, addresses and a cache's operations look like, wherever a file has them."""

import contextlib
import re

METHOD = re.compile(r"GET|HEAD|POST|PUT|DELETE|OPTIONS|PATCH|CONNECT|TRACE|PURGE|PROPFIND")
REQUEST_LINE = re.compile(rf"(?:{METHOD.pattern}) \S+|[A-Z]+ .+ HTTP/[\d.]+")
ADDRESS = re.compile(
    r"(?:::ffff:)?(?:\d{1,3}\.){3}\d{1,3}(?::\d+)?"
    r"|\[?(?=[^ ]*::|(?:\w+:){7})[0-9A-Fa-f:]+(?:%\w+)?(?:]:\d+)?"
)
_READS = "get gets gat gats mget hget hgetall get_lease getobject rest.get.object website.get.object"
READS = frozenset(f"{_READS} read r lookup fetch download".split())
_CHANGES = "set set_lease add replace cas append prepend incr decr del remove touch write w insert update"
_OTHERS = frozenset(f"{_CHANGES} upload putobject headobject deleteobject".split())


def status_of(cell: str) -> int | None:
    """Also as a spreadsheet writes it, or with its words, as in `404 Not Found`."""
    with contextlib.suppress(ValueError):
        code = float(cell.partition(" ")[0].replace(",", "."))
        if code.is_integer() and 0 <= code < 1000:
            return int(code)
    return None


def is_status(cell: str) -> bool:
    return 100 <= (status_of(cell) or 0) < 600 or cell == "000"


def is_operation(cell: str) -> bool:
    word = cell.lower()
    return (
        word in READS or word in _OTHERS or word.startswith("rest.") or bool(METHOD.fullmatch(cell.upper()))
    )
