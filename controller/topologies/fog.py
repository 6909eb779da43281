"""Fog access points with wired links between them, and a fading radio link to each user."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from controller.network import Network, WiredSettings
from controller.scenario.outline import Outline
from controller.scenario.units import Rate, Units
from controller.topologies import _radio as radio
from controller.topologies._radio import Positive
from controller.workload import RequestTable, Workload
from protocol.errors import InputError
from protocol.streams import stream


class Settings(WiredSettings):
    origin_rate: Rate = "100Mbit/s"
    peer_rate: Rate = "500Mbit/s"
    # A row for each node, with 1 where it is linked to another. By default all are. The diagonal is ignored.
    connectivity: list[list[Annotated[int, Field(ge=0, le=1)]]] | None = None
    cooperation: bool = True  # false removes those links: no files and no messages pass between nodes
    radius: Positive = 100  # metres; each user stands at a random place this near to its access point
    bandwidth: Positive = 100e6  # hertz
    power: Positive = 1  # watts
    interference: Annotated[float, Field(ge=0, le=1e12)] = 0  # watts
    noise_dbm_per_hz: Annotated[float, Field(ge=-300, le=100)] = -174
    path_loss_constant: Positive = 0.01
    path_loss_exponent: Annotated[float, Field(ge=0, le=10)] = 4
    fading: Literal["rayleigh", "none"] = "rayleigh"
    # A deeper fade counts as this one. Without a floor, the delay under Rayleigh fading has no finite mean.
    min_sinr_db: Annotated[float, Field(ge=-100, le=100)] = -10

    @field_validator("connectivity")
    @classmethod
    def _is_symmetric(cls, matrix: list[list[int]] | None) -> list[list[int]] | None:
        rows = matrix or []
        for number, row in enumerate(rows, 1):
            if len(row) != len(rows):
                raise ValueError(f"must be square, but row {number} of {len(rows)} has {len(row)} entries")
        for first, second in itertools.combinations(range(len(rows)), 2):
            if rows[first][second] != rows[second][first]:
                raise ValueError(f"must be symmetric, but nodes {first + 1} and {second + 1} disagree")
        return matrix

    def count_nodes(self, sites: Callable[[], Sequence[str]]) -> int | None:
        return len(self.connectivity) if self.connectivity else super().count_nodes(sites)

    def edges(self, scenario: Outline) -> Iterable[tuple[int, int]]:
        matrix = self.connectivity
        if matrix is not None and len(matrix) != scenario.nodes:
            raise InputError(f"topology.connectivity has {len(matrix)} rows, and nodes is {scenario.nodes}")
        pairs = itertools.combinations(range(1, scenario.nodes + 1), 2) if self.cooperation else ()
        return ((first, second) for first, second in pairs if matrix is None or matrix[first - 1][second - 1])

    def build(self, scenario: Outline, workload: Workload, units: Units) -> tuple[Network, Workload]:
        network, _ = super().build(scenario, workload, units)
        offsets = radio.points_in_disc(stream(scenario.seed, "placement"), workload.users, self.radius)
        gain = radio.path_gain(np.hypot(*offsets.T), self.path_loss_exponent, self.path_loss_constant)
        noise = radio.watts(self.noise_dbm_per_hz) * self.bandwidth
        mean_sinr = self.power * gain / (noise + self.interference)

        def tables() -> Iterator[RequestTable]:
            rng = stream(scenario.seed, "fading")
            for table in workload.tables():
                sinr = mean_sinr[table.users]
                if self.fading == "rayleigh":
                    sinr *= rng.standard_exponential(len(sinr))
                rates = radio.shannon_rate(self.bandwidth, np.maximum(sinr, 10 ** (self.min_sinr_db / 10)))
                yield table._replace(access=1 / radio.sizes_per_second(rates, units))

        return replace(network, layout={"user_offsets": offsets}), replace(workload, tables=tables)
