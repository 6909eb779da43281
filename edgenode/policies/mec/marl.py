"""Algorithm 1: each server learns what an item earns under each joint action of the others."""

from edgenode.policies.joint import JointActionTable
from edgenode.policies.mec.bandit import BiasedBandit
from edgenode.policies.view import Floats, Observation


class Marl(BiasedBandit):
    """Joint-action Q-learning with beliefs about the neighbours and a UCB bias."""

    def start(self) -> None:
        super().start()
        self.table = JointActionTable(self.view.items, len(self.view.neighbours))

    def expected_rewards(self) -> Floats:
        return self.table.expected()  # lines 5 and 6

    def learn(self, seen: Observation) -> None:
        self.count(seen.placed)
        self.table.observe(self.view.peer_holds)  # line 12
        self.table.update(seen.placed, seen.served.reward_of(seen.placed))  # lines 11 and 13
