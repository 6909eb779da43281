"""Checks a policy's parameters against its `Params` dataclass."""

import dataclasses
import difflib
import inspect
import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, get_args, get_origin, get_type_hints

from edgenode.policies.base import Policy

_KIND_NAMES = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}


def suggestion(name: str, known: Iterable[str]) -> str:
    choices = sorted(known)
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.lower(), by_lower, n=1)
    return f"did you mean '{by_lower[nearest[0]]}'?" if nearest else f"choose from: {', '.join(choices)}"


def make_params(policy: type[Policy], given: Mapping[str, Any]) -> Any:
    """Build `policy.Params`, or raise ValueError naming the key at fault."""
    if not dataclasses.is_dataclass(policy.Params) or (
        "__dataclass_fields__" not in vars(policy.Params) and inspect.get_annotations(policy.Params)
    ):
        raise ValueError(f"{policy.__name__}.Params must be decorated with @dataclass")
    hints = get_type_hints(policy.Params)
    check_keys(policy, given)
    for field in dataclasses.fields(policy.Params):
        if field.name not in given and field.default is field.default_factory is dataclasses.MISSING:
            raise ValueError(f"'policy.{field.name}' is needed: add --set policy.{field.name}=VALUE")
    params = policy.Params(**{key: _checked(key, value, hints[key]) for key, value in given.items()})
    for key, value in vars(params).items():
        if not isinstance(value, int | float | str | None):
            raise ValueError(f"{policy.__name__}.Params.{key} must be a number, a bool, text or None")
    return params


def check_keys(policy: type[Policy], keys: Iterable[str]) -> None:
    known = [field.name for field in dataclasses.fields(policy.Params)]
    for key in keys:
        if key not in known:
            advice = suggestion(key, known) if known else "this policy has no parameters"
            raise ValueError(f"unknown key 'policy.{key}'; {advice}")


def _checked(key: str, value: Any, hint: Any) -> Any:
    if get_origin(hint) is Literal:
        if value not in get_args(hint):
            advice = suggestion(str(value), map(str, get_args(hint)))
            raise ValueError(f"policy.{key} cannot be {value!r}; {advice}")
        return value
    kinds = get_args(hint) or (hint,)
    if type(value) is int and int not in kinds and float in kinds:
        return float(value)
    if type(value) in kinds and not (isinstance(value, float) and math.isnan(value)):
        return value
    wanted = " or ".join(_KIND_NAMES[kind] for kind in kinds if kind in _KIND_NAMES)
    raise ValueError(f"policy.{key} must be {wanted or 'declared as int, float, bool or str'}, not {value!r}")
