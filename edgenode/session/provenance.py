"""What a results folder says of how its run was made."""

import contextlib
import dataclasses
import functools
import platform
from importlib import metadata

from controller.machine import Controller
from controller.scenario.model import Scenario
from edgenode.policies.pairing import ROUTERS, has_owners, router_of
from edgenode.policies.with_eviction import WithEviction
from edgenode.session.policy_choice import ChosenPolicy
from protocol import build


def repeatable_scenario(controller: Controller, chosen: ChosenPolicy) -> Scenario:
    """With every parameter written out, so that a later change of a default does not change the run."""
    scenario = controller.scenario()
    name = chosen.found.plugin or scenario.policy.name
    params = {key: value for key, value in dataclasses.asdict(chosen.params).items() if value is not None}
    policy = scenario.policy.model_validate({**(scenario.policy.model_extra or {}), **params, "name": name})
    checksum = controller.world.workload.checksum or scenario.trace.checksum
    trace = scenario.trace.model_copy(update={"checksum": checksum})
    return scenario.model_copy(update={"policy": policy, "trace": trace})


def router_name(chosen: ChosenPolicy, timed: bool) -> str:
    policy = chosen.found.policy
    if router := router_of(policy):
        return next((name for name, kind in ROUTERS.items() if kind is router), router.__name__)
    if has_owners(policy):
        return "owners"
    detours = timed and issubclass(policy, WithEviction)
    return "detour" if detours and getattr(chosen.params, "detour", False) else "nearest"


@functools.cache
def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "build": build.name()}
    for package in ("edgenode", "numpy", "pyzmq", "msgpack", "jax"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
