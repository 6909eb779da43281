"""Reads the measured parts of a snapshot off the controller."""

import heapq
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from controller.inspection.curves import Curve, by_name, thinned
from controller.machine import Controller
from controller.metrics import Collector, ReportBlock, figures
from controller.monitoring.node_curves import CHARTED, NodeCurves, histories
from controller.monitoring.snapshot import AgentStatus, Glimpse, LinkRange, LinkStatus, NodeStatus
from protocol.arrays import NO_INTS
from protocol.messages import ORIGIN

_HISTORY_POINTS = 120
_LISTED_LINKS = 100
_TOTALS = ("requests", "local_hits", "peer_hits", "origin_fetches", "false_hits", "hit_rate")
_TOTALS += ("mean_latency", "weighted_latency", "prefetched", "copied")  # type: ignore[assignment]


def _histories(curves: list[Curve]) -> dict[str, list[float]]:
    return {name: thinned(alike, _HISTORY_POINTS)[1].tolist() for name, alike in by_name(curves).items()}


class Measurements(Collector):
    def __init__(self, controller: Controller) -> None:
        self.controller = controller
        self._held = [NO_INTS]
        self._node_curves: NodeCurves | None = None
        controller.collectors.append(self)

    def follow_nodes(self) -> None:
        """Call before the first period, where someone may ask for a node's own view."""
        if self._node_curves is None:
            self._node_curves = NodeCurves(len(self.controller.node_ids))
            self.controller.collectors.append(self._node_curves)

    def agents(
        self, nodes: Collection[int], glimpses: Mapping[int, Glimpse], curves: list[Curve]
    ) -> list[AgentStatus]:
        return [
            AgentStatus(
                id=node,
                glimpse=glimpses.get(node),
                recorded_history=_histories([curve for curve in curves if curve.node == node]),
                **self._node_curves.of(node),
            )
            for node in sorted(nodes)
            if node in self.controller.node_ids and self._node_curves is not None
        ]

    def add(self, block: ReportBlock) -> None:
        self._held = [report.held for report in block.reports[-len(self.controller.node_ids) :]]

    def fields(self, presence: Mapping[int, str], curves: list[Curve]) -> dict[str, Any]:
        """`presence` gives the state of each node that is `waiting` or `lost`."""
        controller = self.controller
        controller.collect()
        by_node = controller.early if controller.early.any() else controller.totals.by_node
        totals = figures(by_node.sum(axis=0))
        copies = np.concatenate(self._held)
        latest: dict[int, dict[str, float]] = {node: {} for node in controller.node_ids}
        for curve in curves:
            if math.isfinite(curve.values[-1]):
                latest[curve.node][curve.name] = curve.values.item(-1)
        by_curve = {name: [own[name] for own in latest.values() if name in own] for name in by_name(curves)}
        return {
            "recorded": {name: sum(v / len(last) for v in last) for name, last in by_curve.items() if last},
            "recorded_history": _histories(curves),
            "period": controller.completed,
            "periods": controller.world.periods,
            **{name: totals[name] for name in _TOTALS},
            "latency_percentiles": [controller.latencies.percentile(percent) for percent in (50, 95, 99)],
            "tier_hit_rates": [tier["hit_rate"] for tier in controller.tier_hits.listed()],
            "warmup": controller.clock.warmup,
            **self._history(),
            "nodes": [
                self._node(node, figures(by_node[node - 1]), presence, latest[node]) for node in latest
            ],
            "cached_copies": len(copies),
            "cached_items": len(np.unique(copies)),
            **self._links(presence),
        }

    def _history(self) -> dict[str, list[float]]:
        counters = self.controller.totals.by_period[:, CHARTED]
        busy = np.flatnonzero(counters[:, 0])
        points = min(len(busy), _HISTORY_POINTS)
        return histories(counters, busy[np.arange(points) * len(busy) // max(points, 1)])

    def _node(
        self, node: int, own: Mapping[str, Any], presence: Mapping[int, str], recorded: Mapping[str, float]
    ) -> NodeStatus:
        state = presence.get(node, "stopped" if node in self.controller.conditions.stopped else "running")
        churn = own["loaded"] / max(self.controller.completed - self.controller.clock.warmup, 1)
        shown = {name: own[name] for name in ("requests", "hit_rate", "mean_latency")}
        label = self.controller.world.network.labels.get(node, "")
        return NodeStatus.model_validate(
            {
                "id": node,
                "label": label,
                "state": state,
                "churn": churn,
                "messages": own["peer_messages"],
                "recorded": recorded,
                **shown,
            }
        )

    def _links(self, presence: Mapping[int, str]) -> dict[str, Any]:
        conditions, world = self.controller.conditions, self.controller.world
        loads = self.controller.link_loads.loads(*self.controller.counted_span())
        lost = {node for node, state in presence.items() if state == "lost"}
        rates = conditions.rates
        between_nodes = [ends for ends in rates if ends[0] != ORIGIN]
        down = {ends for ends in between_nodes if not (conditions.is_up(*ends) and lost.isdisjoint(ends))}

        def bits(rate: float) -> float | None:
            return None if math.isinf(rate) else 8 * world.units.bytes_per_size * rate

        def summarise(links: list[tuple[int, int]]) -> LinkRange:
            speeds = [rates[ends] for ends in links] or [0.0]
            return LinkRange(
                count=len(links),
                down=len(down.intersection(links)),
                slowest=bits(min(speeds)),
                fastest=bits(max(speeds)),
            )

        listed = heapq.nsmallest(
            _LISTED_LINKS,
            rates,
            lambda ends: (
                ends not in down,
                rates[ends] == world.network.rates[ends],
                -loads.get(ends, 0),
                ends,
            ),
        )
        return {
            "origin_links": summarise([(ORIGIN, node) for node in self.controller.node_ids]),
            "peer_links": summarise(between_nodes),
            "links": [
                LinkStatus(
                    source=ends[0],
                    target=ends[1],
                    bits_per_second=bits(rates[ends]),
                    load=loads.get(ends),
                    up=ends not in down,
                    changed=rates[ends] != world.network.rates[ends],
                )
                for ends in listed
            ],
        }
