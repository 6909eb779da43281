"""The engines by name. A module is imported only when its engine is asked for."""

import importlib
from collections.abc import Callable

from controller.scenario.section import suggestion
from edgenode.session.session import Session
from protocol.errors import InputError

ENGINES = ("processes", "inline")


def engine_named(name: str) -> Callable[[Session], None]:
    if name not in ENGINES:
        raise InputError(f"unknown engine '{name}'; {suggestion(name, ENGINES)}")
    drive: Callable[[Session], None] = importlib.import_module(f"edgenode.engines.{name}").drive
    return drive
