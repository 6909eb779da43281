"""No cache at all."""

from edgenode.policies.base import Policy


class NoCache(Policy):
    """Holds nothing, and so shows what the requests cost without a cache."""

    source = "classic"
