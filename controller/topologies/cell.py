"""Phones in one macro cell, with direct links between near ones (section III of the D2D paper)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from controller.network import Network, TopologySettings
from controller.scenario.limits import MAX_LINKS
from controller.scenario.outline import Outline
from controller.scenario.units import Units
from controller.topologies import _radio as radio
from controller.topologies._radio import Positive
from controller.workload import Workload
from protocol.arrays import Floats
from protocol.errors import InputError
from protocol.messages import ORIGIN
from protocol.streams import stream


class Settings(TopologySettings):
    radius: Positive = 350  # metres; the base station is the origin, and stands at the centre
    range: Annotated[float, Field(ge=0, le=1e12)] = 30  # of a direct link
    station_power: Positive = 40  # watts
    phone_power: Positive = 0.25
    # Hertz for the whole cell. One link gets bandwidth * reuse / nodes.
    station_bandwidth: Positive = 10e6
    d2d_bandwidth: Positive = 10e6
    station_reuse: Positive = 1
    d2d_reuse: Positive = 10
    path_loss_constant: Positive = 0.01
    path_loss_exponent: Annotated[float, Field(ge=0, le=10)] = 4
    min_distance: Positive = 1  # a shorter path loses as much as one of this length
    noise_dbm_per_hz: Annotated[float, Field(ge=-300, le=100)] = -174

    def build(self, scenario: Outline, workload: Workload, units: Units) -> tuple[Network, Workload]:
        phones = scenario.nodes
        positions = radio.points_in_disc(stream(scenario.seed, "placement"), phones, self.radius)
        station_band = self.station_bandwidth * self.station_reuse / phones
        d2d_band = self.d2d_bandwidth * self.d2d_reuse / phones
        from_station = self._rates(np.hypot(*positions.T), self.station_power, station_band, units)
        rates = {(ORIGIN, node): rate for node, rate in enumerate(from_station.tolist(), 1)}
        for first in range(phones):
            apart = radio.distances(positions[first : first + 1], positions[:first])[0]
            near = (apart < self.range).nonzero()[0]
            direct = self._rates(apart[near], self.phone_power, d2d_band, units)
            # A link that beats the base station at one end only is kept; the other end never fetches on it.
            useful = direct > np.minimum(from_station[first], from_station[near])
            for second, rate in zip(near[useful].tolist(), direct[useful].tolist(), strict=True):
                rates[first + 1, second + 1] = rates[second + 1, first + 1] = rate
            if len(rates) > 2 * MAX_LINKS:
                raise InputError(
                    f"the cell has over {MAX_LINKS:,} links: lower topology.range or raise topology.radius"
                )
        return Network(phones, rates, {"positions": positions}), workload

    def _rates(self, distances: Floats, power: float, band: float, units: Units) -> Floats:
        gain = radio.path_gain(distances, self.path_loss_exponent, self.path_loss_constant, self.min_distance)
        noise = radio.watts(self.noise_dbm_per_hz) * band
        return radio.sizes_per_second(radio.shannon_rate(band, power * gain / noise), units)
