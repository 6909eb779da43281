"""Deals the items to a node and its neighbours in turn, so that in a full mesh each has one holder."""

from edgenode.policies.view import NodeView


def own_share(view: NodeView) -> range:
    place = sum(neighbour < view.id for neighbour in view.neighbours)
    return range(place, view.items, len(view.neighbours) + 1)
