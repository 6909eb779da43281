"""A distributed emulator for cooperative edge caching. All that users import comes from here."""

import contextlib
import importlib
from typing import TYPE_CHECKING, Any

# It finds the compiled modules. If a user's module hides it, `shadowing` says so at the first use.
with contextlib.suppress(Exception):
    importlib.import_module("protocol")

__version__ = "0.3.1"

# Loaded on first use, so that a node process and `edgenode --help` import only what they need.
_HOMES = {
    "run": "edgenode.experiments.reporting.result",
    "train": "edgenode.api.train",
    "Result": "edgenode.experiments.reporting.result",
    "load_result": "edgenode.experiments.reporting.result",
    "compare": "edgenode.experiments.commands.compare",
    "Comparison": "edgenode.experiments.commands.comparison",
    "sweep": "edgenode.experiments.commands.sweep",
    "Sweep": "edgenode.experiments.commands.sweep",
    "plan": "edgenode.experiments.commands.plan",
    "Plan": "edgenode.experiments.commands.sizing",
    "report": "edgenode.experiments.commands.report",
    "check_policy": "edgenode.api.conformance",
    "CachingEnv": "edgenode.api.environment",
    "Agent": "edgenode.policies.agents.agent",
    "Policy": "edgenode.policies.base",
    "ReplacingPolicy": "edgenode.policies.replacing",
    "Eviction": "edgenode.policies.eviction",
    "Router": "edgenode.policies.routers.base",
    "Knapsack": "edgenode.policies.knapsack",
    "NodeView": "edgenode.policies.view",
    "Observation": "edgenode.policies.view",
    "EdgenodeError": "protocol.errors",
    "InputError": "protocol.errors",
    "RunError": "protocol.errors",
}

if TYPE_CHECKING:
    from edgenode.api.conformance import check_policy
    from edgenode.api.environment import CachingEnv as CachingEnv
    from edgenode.api.train import train
    from edgenode.experiments.commands.compare import compare
    from edgenode.experiments.commands.comparison import Comparison
    from edgenode.experiments.commands.plan import plan
    from edgenode.experiments.commands.report import report
    from edgenode.experiments.commands.sizing import Plan
    from edgenode.experiments.commands.sweep import Sweep, sweep
    from edgenode.experiments.reporting.result import Result, load_result, run
    from edgenode.policies.agents.agent import Agent
    from edgenode.policies.base import Policy
    from edgenode.policies.eviction import Eviction
    from edgenode.policies.knapsack import Knapsack
    from edgenode.policies.replacing import ReplacingPolicy
    from edgenode.policies.routers.base import Router
    from edgenode.policies.view import NodeView, Observation
    from protocol.errors import EdgenodeError, InputError, RunError

# `CachingEnv` needs an extra, so `import *` leaves it out.
__all__ = [
    "Agent",
    "Comparison",
    "EdgenodeError",
    "Eviction",
    "InputError",
    "Knapsack",
    "NodeView",
    "Observation",
    "Plan",
    "Policy",
    "ReplacingPolicy",
    "Result",
    "Router",
    "RunError",
    "Sweep",
    "check_policy",
    "compare",
    "load_result",
    "plan",
    "report",
    "run",
    "sweep",
    "train",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'edgenode' has no attribute '{name}'")
    try:
        return getattr(importlib.import_module(_HOMES[name]), name)
    except Exception:
        if cause := importlib.import_module("edgenode.shadowing").shadowing():
            raise ImportError(cause) from None
        raise


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
