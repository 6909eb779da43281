"""The records of timed delivery. Their fields are all that they have, and `driver` makes them.

The compiled build has `records.pyx` in its place, which takes each from a pool. There a field starts as
zero or None, so the defaults here must be just those.
"""

from typing import Any

_NONE: Any = None


class Request:
    """One request at one node. `new_request` makes it, and the node fills in how it waits."""

    order: int
    item: int
    user: int
    weight: float
    context: float  # NaN for none, as is `access`
    access: float
    sent: float  # the size that the client gets
    offset = 0.0
    passes = False
    flow = 0  # shared by the slices of one request, which cross a link one behind another

    how: int
    hops = 0
    home: int  # the node for whose user it is played
    due: float
    joined = False  # whether another had started the fetch
    played = False  # whether the rule was told of it
    asker: Any = None  # the driver's name for whoever is to be answered
    whole: Any = None  # of a slice: the request that it is a part of
    account: Any
    next: "Request" = _NONE  # of those who wait for one fetch


class Fetch:
    """An item on its way to a node, and those who wait for it."""

    request: Request
    size: float  # that is to cross the link: 0 to revalidate
    source: int
    how: int
    hops: int  # how often the request has been passed to a sibling, this time included
    saving: float  # the latency that the user saves if the source has the item

    started: float
    serial: int
    prefetch = False
    revalidates = False
    relayed = False  # whether it went to a sibling that is to keep the item in this node's stead
    false_hit = False
    for_a_user = False
    store: Any = None  # the one that will be offered the item
    account: Any
    transfer: Any = None  # the driver's handle
    first: Request = _NONE  # of those who wait
    last: Request = _NONE


class Copy:
    """What a node learns along with an item's bytes."""

    source: int  # the cache whose stored copy this is, or the origin
    expires: float
    caches_passed = 0  # between the source and the receiver
    idle_time = 0.0  # what its way so far takes on idle links
    joined = False  # whether the request waited for a fetch that another had started
    false_hit = False
    from_parent = False
    revalidated = False  # whether the source only confirmed the bytes of a cache on the way
