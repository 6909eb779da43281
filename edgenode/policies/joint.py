# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""Q-values by item and joint action, with beliefs about what each neighbour holds."""

from collections.abc import Sequence
from types import FunctionType
from typing import Any

import numpy as np

from edgenode.policies.growth import grown
from edgenode.policies.view import Bools, Floats, Ints

# The two cells of a leaf.
PLAYS = 0
ENTRY = 1


class JointActionTable:
    """Keeps only the joint actions that it has seen; any other has Q = 0.

    Each period: `observe` the neighbours, `update` with the rewards, and later ask what is `expected`.

    An item's joint actions form a binary tree, whose root is row `item` of `tree`. It branches on this
    node's action and then on each neighbour's, and a leaf counts how often its joint action was played.
    Most never earn anything and add nothing to an expectation, so only the others have an entry with a mean.
    """

    __slots__ = ("__dict__", "_by_entry")  # which keeps it out of checkpoints

    def __init__(self, items: int, neighbours: int) -> None:
        self._by_entry: Any = (None, 0)  # columns for `_expected_in_numpy`, and what they were made from
        self.items, self.neighbours, self.periods = items, neighbours, 0
        self.times_held: Any = np.zeros((items, neighbours), np.int32).data  # the belief counts
        self.holds: Any = np.zeros((items, neighbours), np.uint8).data  # in the period last observed
        self.rows = items
        self.tree: Any = np.zeros((items, 2), np.int32).data  # 0 where a branch was never taken
        self.entries = 1  # a leaf without an entry has 0
        self.entry_items: Any = np.zeros(1, np.int32).data
        self.entry_actions: Any = np.zeros((1, neighbours + 1), np.uint8).data  # this node's is the last
        self.means: Any = np.zeros(1).data

    def observe(self, peer_items: Sequence[Ints]) -> None:
        self.periods += 1
        self.holds = np.zeros((self.items, self.neighbours), np.uint8).data
        if not _COMPILED:
            self._observe_in_numpy(peer_items)
            return
        for neighbour in range(self.neighbours):
            held: Any = peer_items[neighbour].data
            for place in range(held.shape[0]):
                item = self._checked(held[place])
                self.holds[item, neighbour] = 1
                self.times_held[item, neighbour] += 1

    def update(self, cached: Ints, rewards: Floats) -> None:
        """Learn from the items that this node held, each with its reward."""
        if cached.shape[0] != rewards.shape[0]:
            raise ValueError("each item needs one reward")
        if not _COMPILED:
            self._average_in_numpy(cached, np.ones(len(cached), np.uint8), rewards)
            return
        for place in range(cached.shape[0]):
            self.average(cached[place], True, rewards[place])

    def update_all(self, is_cached: Bools, rewards: Floats) -> None:
        """Learn from every item, held or not."""
        if not is_cached.shape[0] == rewards.shape[0] == self.items:
            raise ValueError("each item needs one action and one reward")
        if not _COMPILED:
            self._average_in_numpy(np.arange(self.items), np.asarray(is_cached, np.uint8), rewards)
            return
        for item in range(self.items):
            self.average(item, is_cached[item] != 0, rewards[item])

    def average(self, item: int, own_action: bool, reward: float) -> int:
        """Average the reward into the Q-value of the observed joint action. Returns its leaf."""
        leaf = self._branch(self._checked(item), 1 if own_action else 0)
        for neighbour in range(self.neighbours):
            leaf = self._branch(leaf, self.holds[item, neighbour])
        self.tree[leaf, PLAYS] += 1
        entry = self.tree[leaf, ENTRY]
        if reward and not entry:
            entry = self.tree[leaf, ENTRY] = self._new_entry(item, 1 if own_action else 0)
        if entry:
            self.means[entry] += (reward - self.means[entry]) / self.tree[leaf, PLAYS]
        return leaf

    def expected(self) -> Floats:
        """By [own action, item]: the Q-values, weighted by the believed chance of each joint action."""
        periods = float(max(self.periods, 1))
        if not _COMPILED:
            return self._expected_in_numpy(periods)
        result = np.zeros((2, self.items))
        sums: Any = result
        for entry in range(1, self.entries):
            item, chance = self.entry_items[entry], 1.0
            for neighbour in range(self.neighbours):
                belief = self.times_held[item, neighbour] / periods
                # The belief, or 1 - belief where the neighbour lacks the item. A branch is slower.
                chance *= abs(belief - (1 - self.entry_actions[entry, neighbour]))
            sums[self.entry_actions[entry, self.neighbours], item] += chance * self.means[entry]
        return result

    def _observe_in_numpy(self, peer_items: Sequence[Ints]) -> None:
        if self.neighbours:
            items = _not_negative(np.concatenate(peer_items))
            cells = np.arange(self.neighbours).repeat(list(map(len, peer_items))) + items * self.neighbours
            np.asarray(self.holds).ravel()[cells] = 1
            np.asarray(self.times_held).ravel()[cells] += 1

    def _average_in_numpy(self, items: Any, own_actions: Any, rewards: Any) -> None:
        """`average` for distinct items at once, a level of their trees at a time."""
        holds = np.asarray(self.holds).take(_not_negative(items), axis=0)
        leaves, tree = items, np.asarray(self.tree).ravel()
        # NumPy is several times slower on mixed types, and on Python's numbers.
        for actions in (own_actions, *holds.T.astype(np.int32, order="C")):
            cells = leaves + leaves + actions
            leaves = tree.take(cells)
            if missing := len(leaves) - int(np.count_nonzero(leaves)):
                self.rows += missing
                if self.rows > self.tree.shape[0]:
                    self.tree = grown(np.asarray(self.tree), self.rows).data
                    tree = np.asarray(self.tree).ravel()
                new = (leaves == 0).nonzero()[0]
                leaves[new] = tree[cells[new]] = np.arange(self.rows - missing, self.rows)
        cells = (leaves + leaves).astype(np.int64)
        plays = tree[cells] = tree.take(cells) + 1  # as PLAYS is 0
        cells += ENTRY
        entries = tree.take(cells).astype(np.int64)
        if np.count_nonzero(rewards):
            for place in np.logical_and(rewards, entries == 0).nonzero()[0].tolist():
                entry = self._new_entry(int(items[place]), int(own_actions[place]))
                entries[place] = tree[cells[place]] = entry
        means = np.asarray(self.means)
        before = means[entries]
        means[entries] = before + (rewards - before) / plays
        means[0] = 0.0

    def _expected_in_numpy(self, periods: float) -> Floats:
        """The same sums to the last bit. Without the compiler, the loop would make a run ten times slower."""
        if self._by_entry[0] is not self.entry_items or self._by_entry[1] != self.entries:
            used = slice(1, self.entries)
            items = np.asarray(self.entry_items)[used].astype(np.int64)
            actions = np.asarray(self.entry_actions)[used].T
            lacks = np.ascontiguousarray(1.0 - actions[:-1])
            cells = actions[-1] * np.int64(self.items) + items
            self._by_entry = self.entry_items, self.entries, items, lacks, cells
        items, lacks, cells = self._by_entry[2:]
        chances = np.asarray(self.times_held).take(items, axis=0).T.astype(np.float64, order="C")
        chances /= periods
        chances -= lacks
        weighted = np.abs(np.multiply.reduce(chances))
        weighted *= np.asarray(self.means)[1 : self.entries]
        return np.asarray(np.bincount(cells, weighted, 2 * self.items), np.float64).reshape(2, self.items)

    def _checked(self, item: int) -> int:
        if not 0 <= item < self.items:
            raise IndexError(f"there is no item {item}")
        return item

    def _branch(self, row: int, action: int) -> int:
        child: int = self.tree[row, action]
        if not child:
            child = self.tree[row, action] = self.rows
            self.rows += 1
            if self.rows > self.tree.shape[0]:
                self.tree = grown(np.asarray(self.tree), self.rows).data
        return child

    def _new_entry(self, item: int, own_action: int) -> int:
        entry = self.entries
        self.entries += 1
        if self.entries > self.means.shape[0]:
            self.means = grown(np.asarray(self.means), self.entries + 64).data
            self.entry_items = grown(np.asarray(self.entry_items), self.entries + 64).data
            self.entry_actions = grown(np.asarray(self.entry_actions), self.entries + 64).data
        self.entry_items[entry] = item
        for neighbour in range(self.neighbours):
            self.entry_actions[entry, neighbour] = self.holds[item, neighbour]
        self.entry_actions[entry, self.neighbours] = own_action
        return entry


def _not_negative(items: Ints) -> Ints:
    """NumPy would count such an index from the end."""
    if np.count_nonzero(items < 0):
        raise IndexError(f"there is no item {items.min()}")
    return items


_COMPILED = not isinstance(JointActionTable.average, FunctionType)
