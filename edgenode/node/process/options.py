"""How a node process was started."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from edgenode.node.live.site import Site
from edgenode.policies.base import Policy
from protocol.addresses import Address
from protocol.keys import Security


@dataclass(frozen=True)
class NodeOptions:
    id: int
    controller: Address
    bind: Address | None = None
    advertise: Address | None = None
    security: Security = field(default_factory=Security)
    plugins: Mapping[str, type[Policy]] = field(default_factory=dict)
    state_dir: Path | None = None
    once: bool = False
    ticket: str = ""  # given to the nodes that a run starts for itself; these are silent and end with it
    wait: float = math.inf  # with `once`: seconds to wait for a controller that has gone in mid-run
    item_port: int = 0  # where neighbours fetch items in a live run; 0 is any free one
    site: Site | None = None  # under `edgenode serve`
