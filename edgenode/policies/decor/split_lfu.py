"""A simple cooperative rule to hold the learners against. It is not in the paper."""

from dataclasses import dataclass

from edgenode.policies.classic.lfu import Lfu
from edgenode.policies.split import own_share


class SplitLfu(Lfu):
    """Splits the items among the nodes by id, and runs LFU on its own users' requests for its share."""

    source = "edgenode"

    @dataclass(frozen=True)
    class Params(Lfu.Params):
        keep_counts: bool = True  # remember an item's requests after its eviction

    def on_miss(self, item: int) -> bool:
        return item in own_share(self.view)
