"""Opens checkpoints from release 1, whose table numbered the joint actions and kept each own action apart."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from edgenode.policies.joint import JointActionTable
from edgenode.policies.state import capture, reinstate


def with_current_table(state: Any) -> Any:
    """The state of a policy that has a `table`, as it would be saved now."""
    tag, fields = state[0], dict(state[1])
    if "values" in dict(fields["table"][1]):
        old = reinstate(SimpleNamespace(values=[SimpleNamespace(), SimpleNamespace()]), fields["table"])
        fields["table"] = capture(_rebuilt(old))
    return [tag, list(fields.items())]


def _rebuilt(old: SimpleNamespace) -> JointActionTable:
    items, neighbours = old.times_held.shape
    table = JointActionTable(items, neighbours)
    for own_action, values in enumerate(old.values):
        # A key is `item + items * (the neighbours' actions as a binary number)`.
        slots = values.slots or {key: key for key in values.plays.nonzero()[0].tolist()}
        # In the order in which they first paid, since that is the order of the sums.
        for key, slot in sorted(slots.items(), key=lambda pair: values.columns[pair[1]]):
            actions, item = divmod(key, items)
            for neighbour in range(neighbours):
                table.holds[item, neighbour] = actions >> neighbour & 1
            column = values.columns[slot]
            leaf = table.average(item, bool(own_action), 1.0 if column else 0.0)
            table.tree[leaf, 0] = values.plays.item(slot)
            table.means[table.tree[leaf, 1]] = values.means.item(column)
    table.periods = old.periods
    np.asarray(table.times_held)[:] = old.times_held
    return table
