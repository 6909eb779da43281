"""Each request is served on its own and within its period: latency is a round trip, and size over rate."""

import numpy as np

from edgenode.node.delivery.base import IDLE, Delivery, Outcome
from protocol.messages import ORIGIN, Requests, Tally


class InstantDelivery(Delivery):
    def serve(self, period: int, requests: Requests) -> Outcome:
        count = len(requests.items)
        if not count:
            return IDLE
        directory = self.directory
        rows, false_hits = directory.route(requests)
        sizes = self.sizes[requests.items]
        if requests.reach is None:
            delays = directory.unit_delays[rows]
            saved = sizes * (directory.unit_delays[directory.origin_row] - delays)
        else:
            delays = requests.reach[np.arange(count), directory.source_ids[rows]]
            saved = sizes * (requests.reach[:, ORIGIN] - delays)
        latencies = sizes * (delays if requests.access is None else delays + requests.access)
        if directory.rtts is not None:
            latencies += directory.rtts[rows]
            saved += directory.rtts[directory.origin_row] - directory.rtts[rows]

        *_, local_hits, origin_fetches = np.bincount(rows, minlength=directory.origin_row + 1).tolist()
        *peer_sizes, size_local, size_origin = np.bincount(rows, sizes, directory.origin_row + 1).tolist()
        size_peer = float(sum(peer_sizes))
        tally = Tally(
            requests=count,
            local_hits=local_hits,
            peer_hits=count - local_hits - origin_fetches,
            origin_fetches=origin_fetches,
            false_hits=false_hits,
            size_requested=size_local + size_peer + size_origin,
            size_local=size_local,
            size_peer=size_peer,
            latency_sum=float(latencies.sum()),
            weighted_latency_sum=float((requests.weights * latencies).sum()),
            reward=float((requests.weights * saved).sum()),
        )
        return Outcome(tally, latencies, requests, rows, saved, None, size_origin, size_peer)
