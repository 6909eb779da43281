"""Keeps a timed node's siblings informed of what it holds, and itself of what they hold."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from edgenode.node.timed.directory import Announcer
from edgenode.node.timed.neighbours import Neighbours
from protocol.timed import ContentsQuery, ContentsUpdate, TimedMessage


class Signalling:
    def __init__(
        self,
        neighbours: Neighbours,
        expiries: Mapping[int, float],
        send: Callable[[Sequence[int], TimedMessage], None],
    ) -> None:
        self.announcer = Announcer(expiries)
        self._neighbours, self._send = neighbours, send
        self._late: list[tuple[int, int, ContentsUpdate]] = []  # the period in which each is due, and sender

    def announce(self) -> None:
        for update in self.announcer.updates():
            self._send(self._neighbours.linked, update)

    def hear(self, period: int, sender: int, message: ContentsUpdate | ContentsQuery) -> None:
        if isinstance(message, ContentsQuery):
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

    def send_whole_list(self, peers: Sequence[int]) -> None:
        for update in self.announcer.whole_list() if peers else ():
            self._send(peers, update)

    def _believe(self, sender: int, update: ContentsUpdate) -> None:
        if not self._neighbours.beliefs.hear(self._neighbours.row_of[sender], update):
            self._send([sender], ContentsQuery())
