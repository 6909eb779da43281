"""Small timed runs from a few rows of time, node, item and size."""

from tests.support import run_inline


def timed(tmp_path, rows, nodes=1, capacity=1000, policy="lru", topology=(), delivery=(), **keys):
    """Sizes are in bytes, and links carry one a second unless `topology` says otherwise."""
    path = tmp_path / "trace.csv"
    path.write_text("\n".join(["time,node,item,size", *(",".join(map(str, row)) for row in rows)]) + "\n")
    scenario = {
        "nodes": nodes,
        "capacity": capacity,
        "trace": {"source": str(path), "period": keys.pop("period", "1000s")},
        "topology": {"origin_rate": 1, "peer_rate": 10, **dict(topology)},
        "delivery": {"kind": "timed", "announce_every": 0, **dict(delivery)},
        **keys,
    }
    return run_inline(scenario, policy=policy)


def total_latency(result):
    return result["mean_latency"] * result["requests"]


def counts(result):
    return result["local_hits"], result["peer_hits"], result["origin_fetches"]
