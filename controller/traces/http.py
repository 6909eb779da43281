"""What requests, addresses and a cache's operations look like, wherever a file has them."""

import re

METHOD = re.compile(r"GET|HEAD|POST|PUT|DELETE|OPTIONS|PATCH|CONNECT|TRACE|PURGE|PROPFIND")
REQUEST_LINE = re.compile(rf"(?:{METHOD.pattern}) \S+|[A-Z]+ .+ HTTP/[\d.]+")
STATUS = re.compile(r"(?:[1-5]\d\d|0+)(?:\.0)?")
ADDRESS = re.compile(
    r"(?:::ffff:)?(?:\d{1,3}\.){3}\d{1,3}(?::\d+)?"
    r"|\[?(?=[^ ]*::|(?:\w+:){7})[0-9A-Fa-f:]+(?:%\w+)?(?:]:\d+)?"
)
_READS = "get gets gat gats mget hget hgetall get_lease getobject rest.get.object website.get.object"
READS = frozenset(f"{_READS} read r lookup fetch download".split())
_CHANGES = "set set_lease add replace cas append prepend incr decr del remove touch write w insert update"
_OTHERS = frozenset(f"{_CHANGES} upload putobject headobject deleteobject".split())


def is_operation(cell: str) -> bool:
    word = cell.lower()
    return (
        word in READS or word in _OTHERS or word.startswith("rest.") or bool(METHOD.fullmatch(cell.upper()))
    )
