"""Makes a trace of a file's rows: sorts them by time, and numbers the items, users and nodes."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.scenario.limits import MAX_ITEMS, MAX_NODES
from controller.traces import movielens
from controller.traces.columns import RATINGS
from controller.traces.folders import TraceFiles
from controller.traces.ids import Keys, natural_order, spread
from controller.traces.numbers import AmbiguousError
from controller.traces.reader import SKIP_HINT, Reader, too_many_nodes
from controller.traces.settings import TraceSettings
from controller.traces.sources import Source
from controller.traces.text import TextFile
from controller.traces.times import PER_SECOND, YEAR, epoch_unit, spoken, strays
from controller.traces.trace import Codes, Profiles, Trace
from protocol.arrays import Floats, Ints
from protocol.errors import InputError
from protocol.text import counted


def read_trace(files: TraceFiles, settings: TraceSettings) -> Trace:
    digest, parts = hashlib.sha256(), []
    keys = {name: Keys() for name in ("item", "user", "node")}
    for source in files.sources:
        with TextFile(source, digest) as file:
            if file.head or len(files.sources) == 1:
                reader = Reader(file, settings)
                reader.keys = keys
                parts.append(reader.read())
    columns = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
    return _Assembly(reader, columns).trace(files.users, files.label)


class _Assembly:
    """Takes each column out of `columns` as it is used, which keeps the peak of memory low."""

    def __init__(self, reader: Reader, columns: dict[str, NDArray[Any]]) -> None:
        self.reader, self.file, self.settings = reader, reader.file, reader.settings
        self.columns = columns
        self.reading = reader.description()
        self.warnings: list[str] = []
        layout = reader.layout
        self.is_guessed = bool(layout and not layout.header and not self.settings.columns)
        self.is_ratings = bool(layout and not layout.header and layout.columns == RATINGS)

    def trace(self, users_file: Source | None, label: str) -> Trace:
        reader, columns = self.reader, self.columns
        if self.settings.sample:
            self._keep(spread(columns["item"], 2**40) <= self.settings.sample * 2**40)
        if self.settings.top_nodes and "node" in columns:
            keys, counts = np.unique(columns["node"], return_counts=True)
            self._keep(np.isin(columns["node"], keys[np.argsort(-counts)[: self.settings.top_nodes]]))
        times = self._times()
        item_keys, items = self._items()
        user_keys, users = _numbered(columns.pop("user")) if "user" in columns else (np.empty(0, int), None)
        site_labels, sites = self._sites() if "node" in columns else ((), None)
        sizes = self._sizes(items, len(item_keys)) if "size" in columns else None
        profiles = None if users is None else self._profiles(users_file, user_keys, item_keys)
        if reader.bad_rows:
            self.warnings.append(
                f"skipped {counted(reader.bad_rows, 'bad row')}, such as {reader.first_fault}"
            )
        if reader.left_out:
            self.warnings.append(
                f"left out {counted(reader.left_out, 'request')} that failed or were not GET:"
                " trace.all_requests=true keeps them"
            )
        if "weight" in columns and not columns["weight"].any():
            raise InputError(f"every weight in {self.file.source} is 0: skip that column in trace.columns")
        return Trace(
            label=label,
            times=times,
            items=items,
            users=users,
            item_keys=item_keys,
            item_weights=_mean_ratings(items, columns.get("rating"), len(item_keys)),
            user_keys=user_keys,
            profiles=profiles,
            sites=sites,
            site_labels=site_labels,
            weights=columns.get("weight"),
            sizes=sizes,
            item_labels=reader.keys["item"].labels,
            checksum=self.file.checksum(),
            reading=self.reading,
            bad_rows=reader.bad_rows,
            warnings=tuple(self.warnings),
        )

    def _keep(self, rows: NDArray[Any]) -> None:
        for name in self.columns:
            self.columns[name] = self.columns[name][rows]

    def _times(self) -> Floats:
        columns, reader = self.columns, self.reader
        if "time" not in columns:
            self.reading["times"] = "none"
            return np.zeros(len(columns["line"]))
        if (np.diff(columns["time"]) < 0).any():
            self._keep(columns["time"].argsort(kind="stable"))
        self.reading["times"] = "dates"
        if reader.dates is None:
            try:
                unit = self.reading["times"] = reader.time_unit or epoch_unit(columns["time"])
            except AmbiguousError as doubt:
                raise self.file.error(columns["line"][len(columns["line"]) // 2], str(doubt)) from None
            columns["time"] /= PER_SECOND[unit]
        self._handle_strays()
        return np.asarray(columns.pop("time"), float)

    def _handle_strays(self) -> None:
        times, lines, reader = self.columns["time"], self.columns["line"], self.reader
        stray = strays(times)
        if not stray.any():
            return
        rest, row = times[~stray], np.flatnonzero(stray)[lines[stray].argmin()]
        years = max(rest[0] - times[row], times[row] - rest[-1]) / YEAR
        cause = (
            f"the time {spoken(times[row])} is {years:,.1f} years from the rest,"
            f" which run from {spoken(rest[0])} to {spoken(rest[-1])}"
        )
        if self.settings.skip_bad_rows:
            reader.first_fault = reader.first_fault or f"line {lines[row]}: {cause}"
            reader.bad_rows += int(stray.sum())
            self._keep(~stray)
        elif self.settings.period_requests or self.settings.skip_empty_periods:
            self.warnings.append(f"line {lines[row]}: {cause}")
        else:
            raise self.file.error(
                lines[row], f"{cause}. {SKIP_HINT}; trace.skip_empty_periods=true keeps them"
            )

    def _items(self) -> tuple[Ints, Codes]:
        requested = self.columns.pop("item")
        if self.is_ratings and requested.min() >= 1 and requested.max() <= movielens.LARGEST_DENSE_ID:
            return np.arange(1, requested.max() + 1), (requested - 1).astype(np.int32)
        keys, items = _numbered(requested)
        if len(keys) > MAX_ITEMS:
            raise InputError(f"{self.file.source} has {len(keys):,} items, and the limit is {MAX_ITEMS:,}")
        if len(keys) == len(items) > 20:
            column = self.reading["columns"]["item"]
            self.warnings.append(
                f"no item is requested twice: is {column} the item? If not, set trace.columns"
            )
        return keys, items

    def _sites(self) -> tuple[tuple[str, ...], Codes]:
        keys, sites = _numbered(self.columns.pop("node"))
        if len(keys) > MAX_NODES:
            raise too_many_nodes(self.file)
        labels = [self.reader.keys["node"].labels.get(key, str(key)) for key in keys.tolist()]
        order = sorted(range(len(labels)), key=lambda index: natural_order(labels[index]))
        return tuple(labels[index] for index in order), np.argsort(order).astype(np.int32)[sites]

    def _sizes(self, items: Codes, count: int) -> Floats:
        """Each item's largest size: partial and conditional replies are smaller than the item."""
        seen = self.columns.pop("size")
        sizes = np.zeros(count)
        np.maximum.at(sizes, items, seen)
        differs = (seen != sizes[items]) & (seen > 0)
        varying = len(np.unique(items[differs]))
        if self.is_guessed and varying > max(2, 0.5 * np.count_nonzero(np.bincount(items) > 1)):
            raise self.file.error(
                self.columns["line"][differs].min(),
                "with no header, three columns are taken as time, item and size, but most items' sizes then"
                " vary: name them, as in --set trace.columns=time,user,item or trace.columns=time,item,size",
            )
        if varying:
            self.warnings.append(f"the size varies for {counted(varying, 'item')}; each has its largest")
        if unknown := int((sizes == 0).sum()):
            self.warnings.append(f"the size is 0 or missing for {counted(unknown, 'item')}; each has 1 byte")
        return np.where(sizes > 0, sizes, 1.0)

    def _profiles(self, users_file: Source | None, user_keys: Ints, item_keys: Ints) -> Profiles | None:
        if users_file is not None:
            self.reading["users_file"] = str(users_file)
            return movielens.read_profiles(users_file, user_keys, self.warnings)
        if self.is_ratings and item_keys[-1] <= movielens.LARGEST_DENSE_ID:
            name = movielens.users_file_name(self.file.source) or "MovieLens users file"
            self.warnings.append(
                f"there is no {name} beside the ratings, so users get their node by hash, not by zip code,"
                " and all have one service class"
            )
        return None


def _numbered(keys: Ints) -> tuple[Ints, Codes]:
    """The distinct keys in order, and the place of each key among them."""
    if keys.min() >= 0 and keys.max() < 4 * len(keys):
        present = np.zeros(keys.max() + 1, bool)
        present[keys] = True
        return np.flatnonzero(present), (present.cumsum(dtype=np.int32) - 1)[keys]
    distinct, places = np.unique(keys, return_inverse=True)
    return distinct, places.astype(np.int32)


def _mean_ratings(items: Codes, ratings: Floats | None, count: int) -> Floats:
    """An unrated item has the mean of the others, so that its weight does not give it away."""
    if ratings is None:
        return np.ones(count)
    raters = np.bincount(items, minlength=count)
    means = np.bincount(items, ratings, count) / np.maximum(raters, 1)
    return np.where(raters > 0, means, means[raters > 0].mean())
