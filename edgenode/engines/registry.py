"""The engines by name. A module is imported only when its engine is asked for."""

import importlib
from collections.abc import Callable

from controller.scenario.model import Scenario
from controller.scenario.section import suggestion
from edgenode.session.session import Session
from protocol.errors import InputError

ENGINES = ("processes", "inline")


def engine_for(scenario: Scenario, name: str | None) -> str:
    """The engine that was asked for, if it can run the scenario; by default, the usual one for that."""
    timed = scenario.delivery.kind == "timed"
    if timed and name == "processes":
        raise InputError(
            "the processes engine steps its nodes a period at a time, so it cannot run timed delivery:"
            " use --engine inline for the model, or --engine live for real processes and transfers"
        )
    return name or ("inline" if timed else "processes")


def engine_named(name: str) -> Callable[[Session], None]:
    if name not in ENGINES:
        raise InputError(f"unknown engine '{name}'; {suggestion(name, ENGINES)}")
    drive: Callable[[Session], None] = importlib.import_module(f"edgenode.engines.{name}").drive
    return drive
