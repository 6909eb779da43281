"""Reads dates and epoch times, and finds times that stray far from the rest."""

import contextlib
import re
from datetime import UTC, datetime, tzinfo

import numpy as np

from controller.traces.ids import spread
from controller.traces.numbers import AmbiguousError
from controller.traces.quoting import quoted
from controller.traces.zones import ZONE_NAME, in_named_zone, zone_of
from protocol.arrays import Bools, Floats

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600, "d": 1 / 86400}
PER_SECOND["filetime"] = 1e7
_AT_ONCE = 2**16
YEAR = 365.25 * 86400
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)")
_NAMED_MONTH = re.compile(r"(?P<day>\d\d?)[-/ ](?P<month>[A-Za-z]{3})[a-z]*[-/ ](?P<year>\d{4})")
_MONTH_FIRST = re.compile(r"(?P<month>[A-Za-z]{3})[a-z]* (?P<day>\d\d?),? (?P<year>\d{4})")
_DOTTED = re.compile(r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})")
_WEEKDAY = re.compile(r"^(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? ")
_YEAR_LAST = re.compile(
    r"^([A-Za-z]{3}) +(\d\d?) (\d\d:[\d:.]+(?: [A-Z]{3,5}| [-+]\d{4})?) (\d{4})$"
)  # C's ctime
# Go writes a zone's name after its offset.
_CLOCK = re.compile(
    r"(?:[Tt:, ][ @]*(?P<hour>\d\d?)(?P<rest>:[\d:.,]+)\s*(?P<half>[AaPp][Mm])? *"
    r"(?:(?P<offset>[-+][\d:]+)(?: [A-Z]{3,5})?|(?P<utc>Z|z|UTC|GMT)|"
    rf"(?P<zone>{ZONE_NAME}))?)?"
)
_EITHER_ORDER = re.compile(r"\d\d?([-/])\d\d?\1(\d{4}|\d\d)\b")
_EPOCH = re.compile(r"[12]\d{9}(?:\d{3}){0,3}(?:\.\d+)?|1\.\d+e\+1[258]")
FILE_TIME_AT_EPOCH = 11_644_473_600  # seconds; Windows counts steps of 100 ns from the year 1601
NOT_A_TIME = "is neither a number nor an ISO 8601 date; for another form, set trace.time_format"


def looks_like_date(cell: str) -> bool:
    forms = (_YEAR_FIRST, _NAMED_MONTH, _MONTH_FIRST, _DOTTED, _EITHER_ORDER)
    text = _date_first(cell)
    return any(form.match(text) for form in forms) or bool(re.match(r"\d{8}T\d", cell))


def _date_first(cell: str) -> str:
    return _YEAR_LAST.sub(r"\1 \2 \4 \3", _WEEKDAY.sub("", cell.strip("[] ")))


def is_moment(cell: str) -> bool:
    """Whether this is a date or an epoch time, and so no duration or count."""
    return looks_like_date(cell) or bool(_EPOCH.fullmatch(cell))


class Dates:
    """Reads dates as epoch seconds. Without a zone they are UTC, whatever this machine's zone."""

    def __init__(self, pattern: str | None, home: str | None = None) -> None:
        """`home` is the zone that says what an abbreviation such as CST means."""
        self.pattern, self._home = pattern, zone_of(home) if home else None
        self.zoned: bool | None = None

    def __call__(self, cell: str) -> float:
        text = cell.strip()
        moment = self._by_pattern(text, self.pattern) if self.pattern else _moment(text, self._home)
        zoned = moment.tzinfo is not None
        if self.zoned is None:
            self.zoned = zoned
        elif zoned != self.zoned:
            raise AmbiguousError(
                f"{quoted(text)} has {'a' if zoned else 'no'} time zone, unlike the times above it:"
                " give all of them one, or none"
            )
        return (moment if zoned else moment.replace(tzinfo=UTC)).timestamp()

    def _by_pattern(self, text: str, pattern: str) -> datetime:
        # `strptime` knows only this machine's zone by name, and drops even that.
        for name in re.findall(rf"\b(?:{ZONE_NAME})\b", text) if "%Z" in pattern else ():
            with contextlib.suppress(ValueError, re.error):
                moment = datetime.strptime(text, pattern.replace("%Z", name))
                return moment if moment.tzinfo else in_named_zone(moment, name, self._home)
        try:
            return datetime.strptime(text, pattern)
        except (ValueError, re.error):
            raise ValueError(f"does not fit trace.time_format {quoted(pattern)}") from None


def _moment(text: str, home: tzinfo | None) -> datetime:
    # Python would read the epoch time 1700010112345 as a day in the year 1700.
    if not text[:9].replace(".", "").isdigit():
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(text)
    text = _date_first(text)
    for form in (_NAMED_MONTH, _YEAR_FIRST, _DOTTED, _MONTH_FIRST):
        if (date := form.match(text)) and (clock := _CLOCK.fullmatch(text, date.end())):
            with contextlib.suppress(ValueError):
                month = date["month"].lower()
                number = int(month) if month.isdigit() else MONTHS.index(month) + 1
                hour = int(clock["hour"] or 0)
                if clock["half"] and hour <= 12:
                    hour = hour % 12 + 12 * (clock["half"].lower() == "pm")
                zone = "Z" if clock["utc"] else clock["offset"] or ""
                time = f"T{hour:02}{clock['rest']}{zone}" if clock["hour"] else ""
                moment = datetime.fromisoformat(f"{date['year']}-{number:02}-{date['day']:0>2}{time}")
                return in_named_zone(moment, clock["zone"], home) if clock["zone"] else moment
            raise ValueError("is not on the calendar or the clock")
    if either := _EITHER_ORDER.match(text):
        example = either[1].join(["%d", "%m", "%Y" if len(either[2]) == 4 else "%y"])
        example += ("", " %H:%M", " %H:%M:%S")[min(text.count(":"), 2)]
        raise AmbiguousError(
            f"{quoted(text)} may have its day or its month first: say which, as in"
            f" --set 'trace.time_format={example}'"
        )
    raise ValueError(NOT_A_TIME)


def epoch_unit(times: Floats) -> str:
    """The unit in which the median of these numbers is a date. Small ones are seconds."""
    first, last = times.min(), times.max()
    if first > 1e8 and last < 5e9:  # the usual case, without the cost of a median
        return "s"
    middle = float(np.partition(times, len(times) // 2)[len(times) // 2])
    if first >= 1990_01_01 and last <= 2100_12_31:
        months, days = times // 100 % 100, times % 100
        if ((months >= 1) & (months <= 12) & (days >= 1) & (days <= 31) & (times % 1 == 0)).all():
            raise AmbiguousError(
                f"times such as {middle:.0f} may be dates or seconds:"
                " set trace.time_format=%Y%m%d or trace.time_unit=s"
            )
    if first >= 36_526 and last <= min(51_136, first + 3000):  # the years 2000 to 2039
        raise AmbiguousError(
            f"times such as {middle:g} may be a spreadsheet's count of days: export them as ISO 8601 dates,"
            " or set trace.time_unit=s"
        )
    if 1.22e17 < middle < 1.42e17:  # the years 1987 to 2050, or as nanoseconds a few months of 1974
        return "filetime"
    for unit in ("s", "ms", "us", "ns"):
        if middle / PER_SECOND[unit] < 5e9 and (unit == "s" or middle / PER_SECOND[unit] > 1e8):
            return unit
    raise AmbiguousError(
        f"times such as {middle:.0f} are no epoch time in any unit: set trace.time_unit to s, ms, us or ns,"
        " or trace.time_format, as in %Y%m%d%H%M%S"
    )


def strays(times: Floats) -> Bools:
    """Which of these ascending times are the few that a long silence parts from all the others."""
    count = len(times)
    stray = np.zeros(count, bool)
    if count < 3:
        return stray
    few = max(1, min(5, count // 10), count // 1000)
    # The span is taken without the far end's own candidates, which could hide this end's.
    far = few if count > 3 else 0
    for ordered, marks in ((times, stray), (times[::-1], stray[::-1])):
        gaps = np.abs(np.diff(ordered[: few + 1]))
        spans = np.abs(ordered[count - 1 - far] - ordered[1 : few + 1])
        wide = np.flatnonzero(gaps > np.clip(100 * spans, YEAR / 2, 5 * YEAR))
        if len(wide):
            marks[: wide[-1] + 1] = True
    return stray


def are_whole(times: Floats) -> bool:
    parts = (times[start : start + _AT_ONCE] for start in range(0, len(times), _AT_ONCE))
    return all(np.array_equal(part, np.floor(part)) for part in parts)


def spread_within_seconds(times: Floats, salt: int = 0) -> Floats:
    """Of ascending whole seconds. The first request of each stays, and the others follow in their order.

    Their places are sorted hashes, so the gaps are those of random arrivals. Even gaps would hide all queues.
    """
    spread_out, start = times.copy(), 0
    while start < len(times):
        stop = int(times.searchsorted(times[min(start + _AT_ONCE, len(times)) - 1], "right"))
        seconds, part = times[start:stop], spread_out[start:stop]
        ranks = np.arange(len(seconds)) - seconds.searchsorted(seconds)
        keys = (seconds % 2**32).astype(np.int64) * 2**30 + ranks + salt * 1_000_003
        part += np.where(ranks > 0, spread(keys, 999_999), 0) / 1e6
        part.sort()
        start = stop
    return spread_out


def spoken(time: float) -> str:
    try:
        return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%d %H:%M:%S")
    except (ValueError, OverflowError, OSError):
        return f"{time:g} s"
