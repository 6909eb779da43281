"""A map as read from a file, before its nodes have ids."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from protocol.arrays import Floats, Matrix

_EARTH_RADIUS = 6_371_009  # metres, the mean
POSITION_COLUMNS = {"latitude": ("lat",), "longitude": ("lon lng long",)}


class Edge(NamedTuple):
    source: str
    target: str
    rate: float | str | None = None
    rtt: float | str | None = None


@dataclass
class Map:
    """Nodes go by the key that the file's links use for them."""

    kind: str  # "edge list", "graph" or "site table"
    labels: dict[str, str] = field(default_factory=dict)  # of every node; its key where it has no other
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)  # latitude and longitude
    edges: list[Edge] = field(default_factory=list)
    directed: bool = True
    warnings: list[str] = field(default_factory=list)


def is_on_earth(latitude: float, longitude: float) -> bool:
    return abs(latitude) <= 90 and -180 <= longitude <= 360


def metres_between(first: Matrix, second: Matrix) -> Floats:
    """Along the great circle, for rows of latitude and longitude in degrees."""
    (north, east), (other_north, other_east) = np.radians(first).T, np.radians(second).T
    across = np.cos(north) * np.cos(other_north) * np.sin((east - other_east) / 2) ** 2
    haversine = np.sin((north - other_north) / 2) ** 2 + across
    return np.asarray(2 * _EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1))))
