"""One owner for each item, as in a CDN."""

import numpy as np

from edgenode.policies.base import Policy
from edgenode.policies.rendezvous import claims
from edgenode.policies.replacing import ReplacingPolicy
from edgenode.policies.view import Ints

HASH = "hash-"
_MADE: dict[tuple[type[Policy], str], type[Policy]] = {}  # a name must give the same class each time


class HashRouted(ReplacingPolicy):
    """The owner is chosen by hash among this node and its linked neighbours."""

    forwards = True

    def owners(self, items: Ints) -> Ints:
        view = self.view
        linked = np.append(view.links.up, True)
        owners: Ints = np.array([*view.neighbours, view.id])[linked][
            claims(view, items)[linked].argmin(axis=0)
        ]
        return owners


def hash_routed(policy: type[Policy], name: str) -> type[Policy]:
    """The policy `hash-NAME`, or ValueError if `policy` has no such form."""
    refusal = f"there is no '{HASH}{name}', because '{name}'"
    if not issubclass(policy, ReplacingPolicy):
        raise ValueError(f"{refusal} does not replace on each miss")
    if policy.forwards:
        raise ValueError(f"{refusal} already chooses the node for each item")
    if policy.foresight is not None:
        raise ValueError(f"{refusal} foresees only its own users' requests, and an owner gets others'")
    if (policy, name) not in _MADE:
        about = f"Each item has one owner, which plays all its requests through {name}."
        members = {"__doc__": about, "__module__": __name__}
        _MADE[policy, name] = type(f"Hash{policy.__name__}", (HashRouted, policy), members)
    return _MADE[policy, name]
