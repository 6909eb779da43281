"""The base of the `[delivery]` table."""

from typing import Any

from controller.scenario.section import Section
from controller.scenario.units import Units
from controller.workload import Workload


class DeliverySettings(Section):
    kind: str

    def fit(self, workload: Workload, nodes: int, seed: int) -> Workload:
        """The workload, with any warnings added. Raises InputError if this model cannot deliver it."""
        return workload

    def for_nodes(self, units: Units) -> dict[str, Any]:
        """The table as plain scalars, for `Setup.delivery`."""
        return self.model_dump()
