"""Reads the speed in a link's label, as network maps write it: `2.5 Gbps`, `OC-192c`, `4x10GE`."""

import re
from typing import NamedTuple

_PREFIXES = {"k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_OC1 = 51.84e6  # SONET's base rate; SDH's STM-1 is three of it
_CARRIERS = {"t1": 1.544e6, "t2": 6.312e6, "t3": 44.736e6, "e1": 2.048e6, "e2": 8.448e6, "e3": 34.368e6}
_CARRIERS |= {"e4": 139.264e6, "ds0": 64e3, **{f"ds{level}": _CARRIERS[f"t{level}"] for level in (1, 2, 3)}}
_NUMBER = r"\d{1,9}(?:[.,]\d{1,9})?"
_SPEED = re.compile(
    rf"""(?<![a-z\d.,])(?:(?P<times>\d{{1,3}}|n)\s*[x*\u00d7]\s*)?
    (?: (?:(?P<least>{_NUMBER})\s*(?:-|\u2013|/|to|or)\s*)?(?P<amount>{_NUMBER})[\s-]*
        (?P<prefix>[kmgt])(?:ilo|eg|ega|ig|iga|era)?(?P<unit>(?:bits?|b)?(?:\s?[/p]\s?s(?:ec)?)?|b?e)
      | (?P<optical>oc|sts|stm)[\s-]?(?P<level>\d{{1,4}})c?
      | (?P<carrier>(?:t|e|ds)-?\d)
      | (?P<gigabit>gig(?:abit)?[\s-]?e(?:th(?:ernet)?)?|gb?e|gigabit)
      | (?P<fast>fast[\s-]?e(?:th(?:ernet)?)?|fe)
      | (?P<wan>wan[\s-]?phy) | (?P<lan>lan[\s-]?phy)
    )(?:\s*[x*\u00d7]\s*(?P<times_after>\d{{1,3}}))?(?![a-z\d])""",
    re.VERBOSE | re.IGNORECASE,
)
_BOUND = re.compile(r"[<>\u2264\u2265~]|\b(?:up to|under|over|less|more|below|above|multiple)\b", re.I)
_NAMED = {"gigabit": 1e9, "fast": 1e8, "wan": 192 * _OC1, "lan": 1e10}


class Speed(NamedTuple):
    bits_per_second: float
    circuits: int = 1  # how many it sums
    exact: bool = True  # not a range, a bound or one of several


def speed_in(label: str, needs_unit: bool = False) -> Speed | None:
    """`needs_unit` is for a label that may as well be a name, such as `E1`."""
    parts = [_lowest(part, needs_unit) for part in label[:200].split("+")]
    if not (found := [part for part in parts if part]):
        return None
    exact = len(found) == len(parts) and all(part.exact for part in found) and not _BOUND.search(label)
    return Speed(sum(part.bits_per_second for part in found), sum(part.circuits for part in found), exact)


def _lowest(text: str, needs_unit: bool) -> Speed | None:
    matches = [match for match in _SPEED.finditer(text) if match["unit"] or not needs_unit]
    # In `45 Mbps DS-3` and `10G Gigabit Ethernet` the name only says what carries the figure.
    figures = [match for match in matches if match["amount"]]
    speeds = [speed for match in figures or matches if (speed := _speed(match)).bits_per_second]
    if not speeds:
        return None
    return min(speeds)._replace(exact=all(speed.exact for speed in speeds) and len(set(speeds)) == 1)


def _speed(match: re.Match[str]) -> Speed:
    if match["amount"]:
        amount = re.sub(r",(?=\d{3}$)", "", match["least"] or match["amount"]).replace(",", ".")
        one = float(amount) * _PREFIXES[match["prefix"].lower()]
    elif match["optical"]:
        one = int(match["level"]) * _OC1 * (3 if match["optical"].lower() == "stm" else 1)
    elif match["carrier"]:
        one = _CARRIERS.get(match["carrier"].lower().replace("-", ""), 0)
    else:
        one = next(speed for name, speed in _NAMED.items() if match[name])
    times = match["times"] or match["times_after"] or "1"
    circuits = int(times) if times.isdecimal() else 1
    # Maps write `MB/s` for bits too, so it is read as bits and counted as doubtful.
    is_exact = times.isdecimal() and not match["least"] and match["unit"] not in ("B/s", "Bps")
    return Speed(one * circuits, circuits, is_exact)
