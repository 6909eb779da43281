"""Reads TOML, after refusing what would take `tomllib` minutes or overflow the stack."""

import datetime
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from controller.scenario.limits import MAX_DEPTH, MAX_KEY_LENGTH, MAX_NUMBER_LENGTH

# A string that never ends runs to the end of the text or line, so that no quote is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?'''
    r"""|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+""",
    re.DOTALL,
)
_TOO_MANY_DOTS = re.compile(rf"(?:\.[\w \t-]*+){{{MAX_DEPTH}}}")
_TOO_LONG = re.compile(rf"(?<![\w-])[\w-]{{{MAX_NUMBER_LENGTH + 1}}}")
_TOO_DEEP = f"keys and lists may lie at most {MAX_DEPTH} deep"


def parse_toml(text: str) -> dict[str, Any]:
    """Raises ValueError, of which `tomllib.TOMLDecodeError` is the kind for text that is not TOML."""
    bare = _STRING_OR_COMMENT.sub(lambda match: "_" + "\n" * match[0].count("\n"), text)
    too_long = f"a number or a key may have at most {MAX_NUMBER_LENGTH} characters"
    for pattern, reason in ((_TOO_MANY_DOTS, _TOO_DEEP), (_TOO_LONG, too_long)):
        if match := pattern.search(bare):
            line = bare.count("\n", 0, match.start()) + 1
            raise ValueError(f"{reason} (at line {line})")
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    check_shape(table)
    return table


def check_shape(value: Any, depth: int = 0) -> None:
    """The same limits for keys and values that are data already. Raises ValueError."""
    if depth > MAX_DEPTH:
        raise ValueError(_TOO_DEEP)
    if isinstance(value, Mapping):
        for key, entry in value.items():
            check_shape(key)
            if len(str(key)) > MAX_KEY_LENGTH:
                raise ValueError(f"the key '{str(key)[:20]}...' has over {MAX_KEY_LENGTH:,} characters")
            check_shape(entry, depth + 1 + (0 if depth else str(key).count(".")))
    elif isinstance(value, list):
        for entry in value:
            check_shape(entry, depth + 1)
    elif isinstance(value, datetime.date | datetime.time):  # no summary or message can hold one
        raise ValueError(f"write the date or time {value} in quotes")
    elif isinstance(value, int) and abs(value) >= 10**MAX_NUMBER_LENGTH:
        raise ValueError(f"a number may have at most {MAX_NUMBER_LENGTH} digits")
