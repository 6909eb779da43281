"""Changes that keep a document well formed, and so reach the checks behind its syntax."""

import contextlib
import json
import math
import random
import re
import tomllib
from typing import Any

import msgpack
import tomli_w

_NUMBERS = [0, -1, 1, 2, 2**31, 2**63 - 1, 2**64 - 1, 0.5, 1e-320, 1e308, math.inf, math.nan]
_TEXTS = [
    "",
    " ",
    "\0",
    "~nobody",
    "²",
    "\u0663",
    "inf",
    "1e999",
    "5%",
    "1-2",
    "a:b",
    "9" * 4400,
    "0001-01-01",
]
_ODD = [*_NUMBERS, *_TEXTS, None, True, b"", b"\xff" * 8, [], [[]], [1, 2], {}, {"": {}}]
_SYNTAXES = [
    (json.loads, lambda tree: json.dumps(tree).encode()),
    (msgpack.unpackb, msgpack.packb),
    (lambda data: tomllib.loads(data.decode()), lambda tree: tomli_w.dumps(tree).encode()),
]


def with_an_odd_value(data: bytes, rng: random.Random) -> bytes | None:
    for read, write in _SYNTAXES:
        with contextlib.suppress(Exception):
            return write(_replaced(read(data), rng))
    if not (words := list(re.finditer(rb"[\w.]+", data))):
        return None
    word = rng.choice(words)
    return data[: word.start()] + str(rng.choice(_NUMBERS + _TEXTS)).encode() + data[word.end() :]


def _replaced(tree: Any, rng: random.Random) -> Any:
    if not isinstance(tree, list | dict) or not tree or rng.random() < 0.1:
        return rng.choice(_ODD)
    place = rng.choice(list(tree) if isinstance(tree, dict) else range(len(tree)))
    if rng.random() < 0.9:
        tree[place] = _replaced(tree[place], rng)
    elif isinstance(tree, dict) and rng.random() < 0.5:
        tree[rng.choice(_TEXTS)] = tree.pop(place)
    else:
        del tree[place]
    return tree
