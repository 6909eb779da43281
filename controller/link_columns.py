"""The columns of a table of links, whose header may give their units, as `rtt_ms` and `Rate (Mbit/s)` do."""

import re
from typing import Any

from controller.scenario.units import check_delay, check_rate
from controller.traces.layout import Layout, Vocabulary, meaning
from controller.traces.numbers import AmbiguousError, number
from controller.traces.quoting import quoted
from controller.traces.records import Record
from protocol.text import printable

_RATE_UNITS = [
    f"{prefix}{unit}" for prefix in ("", "k", "m", "g", "t") for unit in ("bps", "bits", "bitps", "bs")
]
_RATE_UNIT = re.compile(r"([kmgt]?)(b|bits?|bytes?)[/p_]?s\W*$", re.IGNORECASE)
_TIME_UNITS = {"s": "s", "sec": "s", "seconds": "s", "ms": "ms", "msec": "ms", "us": "us", "min": "min"}
_QUANTITY = re.compile(r"(.*?\d) *([A-Za-z]+(?:/s)?)?")
_REMEDY = "write it without a thousands separator, and with fewer or more than three decimals"
_RATE_NAMES = ("rate", "bandwidth speed throughput bitrate", "capacity")
_RTT_NAMES = "rtt roundtrip roundtriptime ping"
_TIME_NAMES = "time timestamp elapsed offset t datetime date"


def _with_units(names: str, units: list[str]) -> str:
    return " ".join(name + unit for name in names.split() for unit in ("", *units))


LINK_COLUMNS: Vocabulary = {
    "source": ("from src node1 nodea",),
    "target": ("to dst dest destination node2 nodeb",),
    "rate": (
        *(_with_units(names, [*_RATE_UNITS, "bytess"]) for names in _RATE_NAMES),
        " ".join(["bw" + unit for unit in _RATE_UNITS] + _RATE_UNITS[4:]),
    ),
    "rtt": (_with_units(_RTT_NAMES, list(_TIME_UNITS)),),
}
TIME_COLUMN: Vocabulary = {"time": (_with_units(_TIME_NAMES, list(_TIME_UNITS)), "seconds sec ms")}


def rate_unit(heading: str) -> str:
    """A capital B among small letters is a byte, as in `MB/s`."""
    if not (unit := _RATE_UNIT.search(heading)):
        return ""
    # The t of `throughputbps` is no prefix.
    is_name = meaning(heading[: unit.start(2)], {"rate": _RATE_NAMES})
    in_bytes = unit[2].lower().startswith("by") or (unit[2] == "B" and not unit[0].endswith("PS"))
    return f"{'' if is_name else unit[1].upper()}{'B' if in_bytes else 'bit'}/s"


def time_unit(heading: str) -> str:
    word = re.sub(r"[\W_]", "", heading.lower())
    for name in (*_RTT_NAMES.split(), *_TIME_NAMES.split(), ""):
        if word.startswith(name) and word[len(name) :] in _TIME_UNITS:
            return _TIME_UNITS[word[len(name) :]]
    return ""


def heading(layout: Layout, name: str) -> str:
    return layout.header[layout.columns[name]] if layout.header else ""


def amount_in(record: Record, name: str) -> tuple[float, str]:
    """The number in a cell, and the unit that follows it."""
    cell = record.cells[name]
    if not cell:
        raise record.error(f"the {name} is missing")
    quantity = _QUANTITY.fullmatch(cell)
    try:
        amount = number(quantity[1] if quantity else cell, record.mark, record.usual_mark, _REMEDY)
    except (ValueError, AmbiguousError) as error:
        shown = f"{quoted(cell)} " if isinstance(error, ValueError) else ""
        raise record.error(f"the {name} {shown}{error}") from None
    return amount, (quantity and quantity[2]) or ""


def quantity_in(record: Record, layout: Layout, name: str) -> Any:
    """A rate or a duration as a scenario would hold it: a plain number, or text with a unit."""
    check, unit_of = (check_rate, rate_unit) if name == "rate" else (check_delay, time_unit)
    written: float | str = record.cells[name]
    if str(written).lower() != "inf":
        amount, unit = amount_in(record, name)
        unit = unit or unit_of(heading(layout, name))
        written = f"{amount:.15g}{unit}" if unit else amount
    try:
        return check(written)
    except ValueError as error:
        raise record.error(f"{name}: {printable(str(error)[:300])}") from None


def doubt_about_delays(names: list[str]) -> list[str]:
    """Tools disagree on whether a link's `latency` or `delay` is one way, so neither is read."""
    unread = [name for name in names if re.search("latency|delay", name, re.IGNORECASE)]
    return [
        f"{quoted(name)} is not read, since it may be one way or a round trip: call round trips rtt or rtt_ms"
        for name in unread[:1]
    ]
