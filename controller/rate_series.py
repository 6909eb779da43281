"""Turns `topology.rate_series` into `rate` events."""

import bisect
import collections
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from controller.network import Network, TopologySettings
from controller.roles import Names
from controller.scenario.events import Event
from controller.scenario.units import Units, seconds
from controller.series_files import MAX_ROWS, Link, Packets, Row, read_series
from protocol.arrays import Floats
from protocol.errors import InputError
from protocol.messages import ORIGIN

_STALLED = "1bit/s"  # stands for a rate of 0, since every request needs a source

Steps = list[tuple[float, float]]  # from when, and which value


class RateSeries:
    """`starts` are those of the run's periods. With `exact`, a change can fall within a period."""

    def __init__(
        self,
        settings: TopologySettings,
        network: Network,
        names: Names,
        units: Units,
        starts: Floats,
        exact: bool,
    ) -> None:
        self._settings, self._network, self._units = settings, network, units
        self._starts: list[float] = starts.tolist()
        self.warnings: list[str] = []
        series = read_series(str(settings.rate_series), names)
        if isinstance(series, Packets):
            rows, by_time = self._rows_of(series, exact), True
        else:
            rows, by_time = series.rows, series.by_time
            self.warnings += series.warnings
            if settings.series_step is not None:
                self.warnings.append("topology.series_step is only for a trace in Mahimahi's format")
        if stray := next((row.link for row in rows if row.link and row.link not in network.rates), None):
            raise InputError(f"topology.rate_series: there is no link between {stray[0]} and {stray[1]}")
        rows = self._within_the_run(rows, by_time)
        rows = self._with_links(rows)
        if by_time and not exact:
            events = itertools.chain(self._mean_events(rows, "rate"), self._mean_events(rows, "rtt"))
        else:
            events = itertools.chain.from_iterable(self._events(row, by_time) for row in rows)
        self.events = list(itertools.islice(events, MAX_ROWS + 1))
        self._check_count(len(self.events))
        if stalled := sum(event.rate == _STALLED for event in self.events):
            self.warnings.append(
                f"topology.rate_series has a rate of 0, which counts as {_STALLED}"
                f" ({stalled:,} times): latency then depends on "
                + ("when the rate returns" if exact else "that choice, unless delivery.kind is 'timed'")
            )

    def _check_count(self, changes: float) -> None:
        if changes > MAX_ROWS:
            raise InputError(
                f"topology.rate_series makes over {MAX_ROWS:,} changes to links: shorten the run or series."
                " For Mahimahi's format under timed delivery, raise topology.series_step"
            )

    def _rows_of(self, packets: Packets, exact: bool) -> list[Row]:
        if exact:
            step = seconds(self._settings.series_step or 1)
            self._check_count(self._starts[-1] / step)
            edges = np.arange(math.ceil(self._starts[-1] / step) + 1) * step
        else:
            edges = np.unique(self._starts)
        rates = (
            np.diff(packets.bytes_until(np.asarray(edges, np.float64)))
            / np.diff(edges)
            / self._units.bytes_per_size
        )
        changes = np.flatnonzero(~np.isclose(rates, np.append(-1, rates[:-1]), rtol=1e-9, atol=0))
        pairs = zip(edges[changes].tolist(), rates[changes].tolist(), strict=True)
        return [Row(at, None, rate, None, False) for at, rate in pairs]

    def _within_the_run(self, rows: list[Row], by_time: bool) -> list[Row]:
        if not by_time:
            return rows
        kept = [row for row in rows if row.at < self._starts[-1] or not row.at]
        if 2 * len(kept) < len(rows):
            self.warnings.append(
                f"the run ends after {self._starts[-1]:,.10g} s, and topology.rate_series goes on to"
                f" {rows[-1].at:,.10g} s: if its times are milliseconds, call them time_ms"
            )
        return kept

    def _with_links(self, rows: list[Row]) -> list[Row]:
        """Apply `topology.series_links`. A row left without a link is for all between nodes."""
        which, nodes = self._settings.series_links or "peers", self._network.nodes
        unnamed = sum(row.link is None for row in rows)
        if which == "peers":
            if unnamed and len(self._network.rates) == nodes:
                self.warnings.append(
                    "topology.rate_series sets the links between nodes, and there are none: for those to the"
                    " origin, --set topology.series_links=origin"
                )
            return rows
        self._check_count(unnamed * nodes)
        links: list[Link | None] = [(ORIGIN, node) for node in range(1, nodes + 1)]
        links += [None] if which == "all" else []
        return [row._replace(link=link) for row in rows for link in ([row.link] if row.link else links)]

    def _period(self, at: float) -> int:
        # A nanosecond, or rounding would put 0.3 s at the end of period 2 of 0.1 s.
        return min(bisect.bisect_right(self._starts, at + 1e-9), len(self._starts) - 1) - 1

    def _events(self, row: Row, by_time: bool) -> Iterator[Event]:
        period = self._period(row.at) if by_time else int(row.at)
        after = max(row.at - self._starts[period], 0) if by_time else 0
        if row.rate is not None:
            yield _event(period, row.link, row.one_way, rate=row.rate or _STALLED, after=after or None)
        if row.rtt is not None:
            yield _event(period, row.link, False, rtt=row.rtt, after=after or None)

    def _mean_events(self, rows: list[Row], key: str) -> Iterator[Event]:
        """Give each link in each period the mean of its rate or round trip over that period's time."""
        network = self._network
        convert, initial = (self._units.rate, network.rates) if key == "rate" else (seconds, network.rtts)
        steps: dict[Link | None, list[tuple[int, float, float]]] = collections.defaultdict(list)
        for order, row in enumerate(rows):
            if (value := getattr(row, key)) is not None:
                both = row.link and ORIGIN not in row.link and not (row.one_way and key == "rate")
                for link in [row.link, row.link[::-1]] if row.link and both else [row.link]:
                    steps[link].append((order, row.at, convert(value) if value else 0))
        for_all = steps.pop(None, [])
        peers = [link for link in network.rates if ORIGIN not in link] if for_all else []
        firsts = {initial.get(link, 0) for link in peers}
        chosen: list[Link | None] = [*dict.fromkeys([*steps, *peers])]
        if peers and steps.keys().isdisjoint(peers) and (len(firsts) == 1 or for_all[0][1] == 0):
            chosen = [*steps, None]  # they all change alike
        for link in chosen:
            own = sorted(steps[link] + (for_all if link is None or ORIGIN not in link else []))
            first = initial.get(link or peers[0], 0) if link or len(firsts) == 1 else math.nan
            for period, mean in self._means([(0, first), *((at, value) for _, at, value in own)]):
                if key == "rtt":
                    yield _event(period, link, False, rtt=mean)
                else:
                    yield _event(period, link, link is not None, rate=mean or _STALLED)

    def _means(self, steps: Steps) -> Iterator[tuple[int, float]]:
        """Each period whose mean differs from that of the one before, with that mean."""
        starts, standing, told, settles = self._starts, steps[0][1], steps[0][1], 0
        for period, group in itertools.groupby(steps, key=lambda step: self._period(step[0])):
            if settles < period and standing != told:
                yield settles, (told := standing)
            within = [(starts[period], standing), *group, (starts[period + 1], 0)]
            spans = [
                (end - at, value) for (at, value), (end, _) in itertools.pairwise(within) if end > at + 1e-9
            ]
            standing, settles = within[-2][1], period + 1
            total = sum(span for span, _ in spans)
            mean = sum(span / total * value for span, value in spans) if spans else standing
            if mean != told:
                yield period, (told := mean)
        if settles < len(starts) - 1 and standing != told:
            yield settles, standing


def _event(period: int, link: Link | None, one_way: bool, **keys: Any) -> Event:
    return Event(
        period=period, action="rate", link=list(link) if link else None, one_way=one_way or None, **keys
    )
