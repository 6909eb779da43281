"""An item on its way to a timed node, and those who wait for it."""

from typing import Any

from edgenode.node.timed.accounts import Account
from edgenode.node.timed.driver import Request


class Waiter:
    """A user's request or another node's. `asker` is the driver's name for whoever is to be answered."""

    def __init__(self, request: Request, asker: Any, account: Account) -> None:
        self.request, self.asker, self.account = request, asker, account
        self.how = self.home = 0
        self.due = 0.0
        self.joined = False  # whether another had started the fetch
        self.played = False  # whether it counts for the policy, as a request that arrived at `home`


class Fetch:
    def __init__(self, request: Request, account: Account, prefetch: bool) -> None:
        self.request, self.account, self.prefetch = request, account, prefetch
        self.source = self.how = 0
        self.started = 0.0
        self.false_hit = self.played = self.for_a_user = False
        self.transfer: Any = None
        self.waiting: list[Waiter] = []
