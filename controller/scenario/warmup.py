"""The value of the `warmup` key."""

import re
from typing import Any

from controller.scenario.units import check_delay

_SHARE = re.compile(r"(\d{1,2}(?:\.\d*)?|\.\d+) ?%")


def check_warmup(value: Any) -> Any:
    text = value.strip() if isinstance(value, str) else ""
    if type(value) is int and value >= 0:
        return value
    if re.fullmatch(r"\d{1,9}", text):
        return int(text)
    if share := _SHARE.fullmatch(text):
        return f"{share[1]}%"
    if text[-1:].isalpha():
        return check_delay(text)
    raise ValueError(
        f"must be a number of periods, a duration such as 1d, or a share below 100%, not {value!r}"
    )
