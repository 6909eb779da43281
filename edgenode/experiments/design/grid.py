"""Reads the keys and values of a sweep."""

import json
from collections.abc import Iterable
from typing import Any

from controller.scenario.files import parse_value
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


def add_axis(axes: Axes, key: str, values: list[Any]) -> None:
    if key in axes:
        raise InputError(f"'{key}' is varied twice; give all its values at once")
    if len({text_of(value) for value in values}) < len(values):
        raise InputError(f"a value of '{key}' is listed twice")
    axes[key] = values


def text_of(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _values(text: str) -> list[Any]:
    # As a TOML array, values may hold commas: quoted text, lists and tables.
    array = parse_value(f"[{text}]")
    if isinstance(array, list) and any(mark in text for mark in "\"'[{"):
        return array[0] if len(array) == 1 and isinstance(array[0], list) else array
    return [parse_value(part.strip()) for part in text.split(",")]
