"""Reads the keys and values of a sweep."""

import contextlib
import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from controller.scenario.files import parse_value
from controller.scenario.units import Units, seconds
from edgenode.experiments.design.setting import OPTION_KEYS
from protocol.errors import InputError

Axes = dict[str, list[Any]]


def parse_axes(texts: Iterable[str]) -> Axes:
    """Each text is `KEY=VALUE,VALUE`. Values are typed as `--set` types them."""
    axes: Axes = {}
    for text in texts:
        key, equals, listed = (part.strip() for part in text.partition("="))
        values = _values(listed)
        if not (key and equals and values) or "" in values:
            raise InputError(f"--vary takes KEY=VALUE,VALUE,..., as in capacity=10,50,100, not '{text}'")
        add_axis(axes, OPTION_KEYS.get(key, key), values)
    return axes


def axes_of(vary: Mapping[str, Iterable[Any]]) -> Axes:
    """From Python's lists, ranges and arrays."""
    axes: Axes = {}
    for key, listed in vary.items():
        values = [] if isinstance(listed, str) or not isinstance(listed, Iterable) else list(listed)
        if not values:
            raise InputError(f"vary gives each key a list of values, and '{key}' has {listed!r}")
        add_axis(axes, OPTION_KEYS.get(key, key), json.loads(json.dumps(values, default=_plain)))
    return axes


def magnitudes(values: list[Any]) -> tuple[list[float], str] | None:
    """The values as numbers with one unit, where they are quantities of one kind."""
    readers: dict[str, Callable[[str], float]] = {
        "%": lambda text: float(text.removesuffix("%") if text.endswith("%") else "?"),
        "B": Units().size,
        "bit/s": lambda text: 8 * Units().rate(text),
        "s": seconds,
    }
    if all(type(value) in (int, float) for value in values):
        return (values, "") if all(abs(value) < 1e300 for value in values) else None
    for unit, read in readers.items():
        # Only a plain duration is sure to have the same unit as the others.
        if all(isinstance(value, str) or (unit == "s" and type(value) in (int, float)) for value in values):
            with contextlib.suppress(ValueError):
                numbers = [read(str(value)) for value in values]
                if len(set(numbers)) == len(numbers) and all(abs(number) < 1e300 for number in numbers):
                    return numbers, unit
    return None


def add_axis(axes: Axes, key: str, values: list[Any]) -> None:
    if key in axes:
        raise InputError(f"'{key}' is varied twice; give all its values at once")
    if len({text_of(value) for value in values}) < len(values):
        raise InputError(f"a value of '{key}' is listed twice")
    axes[key] = values


def text_of(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _values(text: str) -> list[Any]:
    # As a TOML array, values may hold commas: quoted text, lists and tables.
    array = parse_value(f"[{text}]")
    if isinstance(array, list) and any(mark in text for mark in "\"'[{"):
        return array[0] if len(array) == 1 and isinstance(array[0], list) else array
    return [parse_value(part.strip()) for part in text.split(",")]
