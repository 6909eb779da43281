"""Keeps a timed node's siblings informed of what it holds, and itself of what they hold."""

from collections.abc import Iterable

from edgenode.node.timed.accounts import Account
from edgenode.node.timed.directory import Announcer
from edgenode.node.timed.driver import Driver
from edgenode.node.timed.neighbours import Neighbours
from edgenode.node.timed.store import Store
from protocol.timed import ContentsQuery, ContentsUpdate, TimedMessage


class Signalling:
    """Every message is charged to `account`, which the node keeps current."""

    def __init__(self, neighbours: Neighbours, store: Store, driver: Driver, account: Account) -> None:
        self.account = account
        self._announcer, self._neighbours, self._driver = Announcer(store), neighbours, driver
        self._late: list[tuple[int, int, ContentsUpdate]] = []  # the period in which each is due, and sender

    def send(self, receivers: list[int], message: TimedMessage) -> None:
        if receivers:
            if size := message.payload_bytes():
                self.account.messages += len(receivers)
                self.account.message_bytes += len(receivers) * size
            self._driver.send(receivers, message)

    def announce(self) -> None:
        for update in self._announcer.updates():
            self.send(self._neighbours.linked, update)

    def hear(self, period: int, sender: int, message: ContentsUpdate | ContentsQuery) -> None:
        if type(message) is not ContentsUpdate:
            self.send_whole_list([sender])
            return
        faults = self._neighbours.faults
        if faults.impaired:
            row = self._neighbours.row_of[sender]
            if faults.lost(row):
                return
            if periods := faults.lateness(row):
                self._late.append((period + periods, sender, message))
                return
        self._believe(sender, message)

    def release_late(self, period: int) -> None:
        due = [entry for entry in self._late if entry[0] <= period]
        self._late = [entry for entry in self._late if entry[0] > period]
        for _, sender, update in due:
            self._believe(sender, update)

    def forget(self, peers: Iterable[int]) -> None:
        for peer in peers:
            self._neighbours.beliefs.forget(self._neighbours.row_of[peer])
            self._late = [entry for entry in self._late if entry[1] != peer]

    def send_whole_list(self, peers: list[int]) -> None:
        for update in self._announcer.whole_list() if peers else ():
            self.send(peers, update)

    def _believe(self, sender: int, update: ContentsUpdate) -> None:
        if not self._neighbours.beliefs.hear(self._neighbours.row_of[sender], update):
            self.send([sender], ContentsQuery())
