"""Runs a network that `edgenode train` made. The three offline policies differ only in their loss."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from edgenode.policies.base import Policy
from edgenode.policies.decor.log import Layout
from edgenode.policies.decor.model import read_model
from edgenode.policies.decor.settings import Training
from edgenode.policies.decor.stretch import overlap_warnings, same_source, source_of, stretch_in
from edgenode.policies.decor.transitions import State, filled
from edgenode.policies.deep import require_jax
from edgenode.policies.view import Arrays, Bools, Facts, Note, Observation

_NETWORK = "network"  # in `view.data`, beside the weights: whether the head is joint, the history, the slots


class OfflinePolicy(Policy):
    """The paper decides in the cloud. Here nodes swap states, and each computes the same joint action."""

    sees = "requests"
    source = "Wang et al. 2023"
    algorithm: ClassVar[str]

    @dataclass(frozen=True)
    class Params:
        model: str | None = None  # a file from `edgenode train`; only the controller reads it

    @staticmethod
    def loss_weights(settings: Training) -> tuple[float, float]:
        """Of the imitation loss and of the Bellman loss."""
        raise NotImplementedError

    @classmethod
    def prepare(cls, params: Any, facts: Facts) -> Arrays:
        require_jax()
        if facts.delivery != "delayed":
            raise ValueError(
                "it chooses among the items that a slot's fetches bring: add --set delivery.kind=delayed"
            )
        if not params.model:
            raise ValueError(
                f"it needs a model. Log a run with --record LOG, run `edgenode train {cls.algorithm} LOG"
                " --out MODEL`, and add --set policy.model=MODEL"
            )
        path = Path(params.model).expanduser()
        model, layout = read_model(path), Layout.of(facts.capacities, facts.sizes)
        if model.algorithm != cls.algorithm:
            raise ValueError(f"the model {path} was trained as '{model.algorithm}': use that policy")
        for what, trained, here in zip(("nodes", "items", "capacity"), model.layout, layout, strict=True):
            if trained != here:
                raise ValueError(
                    f"the model {path} was trained with {what} = {trained}, and here that is {here}"
                )
        network = np.array([model.settings.head == "joint", model.settings.history, layout.slots])
        data = {_NETWORK: network, **model.weights}
        try:
            _load(data, layout.stations, layout.items)
        except ValueError as error:
            raise ValueError(f"the model {path} is damaged: {error}") from None
        return data

    @classmethod
    def warnings(cls, params: Any, facts: Facts) -> list[str]:
        model = read_model(Path(params.model).expanduser())
        trained, here = stretch_in(model.about["log"]), facts.stretch
        if trained is None or here is None:
            return []
        if model.settings.head == "joint" and not same_source(trained, here):
            return [
                f"the model's joint head learned the item numbers of {source_of(trained)}, which may mean"
                f" other items in {source_of(here)}: train on a log of that, or with head=factored"
            ]
        return overlap_warnings(trained, here)

    def start(self) -> None:
        self.choose = _load(self.view.data, self.view.nodes, self.view.items)
        _, history, self.slots = self.view.data[_NETWORK].tolist()
        # This node's part of the state.
        self.opened = np.zeros((self.view.items, history), np.float32)
        self.remaining = np.zeros_like(self.opened)
        self.waiting = np.zeros(self.view.items, np.float32)
        self.held = np.zeros(self.view.items, bool)
        self.arrived = np.zeros_like(self.held)
        self.last_seen = -1
        self.heard: Mapping[int, Arrays] = {}

    def rounds(self, period: int) -> int:
        if missed := min(period - 1 - self.last_seen, self.opened.shape[1]):
            for _ in range(missed):
                self._remember(*np.zeros((4, self.view.items), np.float32))
        return 1

    def propose(self, round_number: int) -> Note:
        return {name: getattr(self, name) for name in State._fields}

    def hear(self, round_number: int, notes: Mapping[int, Arrays]) -> None:
        self.heard = notes

    def decide(self, period: int) -> Bools:
        heard, self.heard = self.heard, {}
        candidates: Bools = self.held | self.arrived
        if candidates.sum() <= self.slots:
            return candidates
        state = self._joint_state(heard)
        action = self.choose(state, filled(state.held | state.arrived, self.slots))
        return np.array(np.asarray(action)[0, self.view.id - 1], bool)

    def learn(self, seen: Observation) -> None:
        assert seen.own is not None and seen.transfers is not None
        items, transfers = self.view.items, seen.transfers
        self._remember(
            np.bincount(seen.own.requests.items, minlength=items),
            np.bincount(transfers.fetching, transfers.remaining / self.view.sizes[0], items),
            np.bincount(transfers.waiting, minlength=items),
            np.bincount(transfers.arrived, minlength=items),
        )
        self.held = np.bincount(seen.held, minlength=items) > 0
        self.last_seen = seen.period

    def _remember(self, opened: Any, remaining: Any, waiting: Any, arrived: Any) -> None:
        for history, latest in ((self.opened, opened), (self.remaining, remaining)):
            history[:, :-1] = history[:, 1:]
            history[:, -1] = latest
        self.arrived = arrived > 0
        self.waiting = (waiting * ~self.arrived).astype(np.float32)

    def _joint_state(self, heard: Mapping[int, Arrays]) -> State:
        """A node that was not heard counts as idle, with the items that it last announced, if any."""
        own = State(*(getattr(self, name) for name in State._fields))
        state = State(*(np.zeros((1, self.view.nodes, *part.shape), part.dtype) for part in own))
        state.held[0, np.array(self.view.neighbours, int) - 1] = self.view.peer_holds
        for node, note in {**heard, self.view.id: own._asdict()}.items():
            for name, part in zip(State._fields, state, strict=True):
                part[0, node - 1] = note[name]
        return state


def _load(data: Arrays, stations: int, items: int) -> Any:
    """The function from a state and its allowed items to the best action."""
    from edgenode.policies.decor.learning import choose, network_for
    from edgenode.policies.deep.trees import from_arrays

    joint, history, slots = data[_NETWORK].tolist()
    settings = Training(head="joint" if joint else "factored", history=history)
    network = network_for(Layout(stations, items, slots), settings)
    weights = {name: array for name, array in data.items() if name != _NETWORK}
    return partial(choose, network, from_arrays(network.make_weights(np.random.default_rng(0)), weights))
