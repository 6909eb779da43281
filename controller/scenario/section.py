"""The base of every table in a scenario file, and tables whose keys depend on their `kind`."""

import difflib
import importlib
import os
import pkgutil
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo, model_validator


def suggestion(name: str, known: Iterable[str]) -> str:
    choices = sorted(known)
    in_another_case = [choice for choice in choices if choice.casefold() == name.casefold()]
    nearest = in_another_case or difflib.get_close_matches(name, choices, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from: {', '.join(choices)}"


class UnknownKeyError(ValueError):
    def __init__(self, key: str, known: Iterable[str]) -> None:
        super().__init__(suggestion(key, known))
        self.key = key


class Section(BaseModel):
    # Strict, so that `nodes = true` is refused and not read as 1.
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, dict) and cls.model_config.get("extra") != "allow":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in table:
                if key not in known:
                    raise UnknownKeyError(str(key), known)
        return table


def anchor(path: str, info: ValidationInfo) -> str:
    """Make a path absolute. One in a scenario file is read from the file's folder, if it is there."""
    given = Path(os.path.expanduser(path))
    beside = (info.context or {}).get("folders", {}).get(path)
    return os.path.realpath(beside / given if beside and os.path.exists(beside / given) else given)


FilePath = Annotated[str, AfterValidator(anchor)]


def kinds(package: str) -> list[str]:
    modules = pkgutil.iter_modules(importlib.import_module(package).__path__)
    return [module.name.replace("_", "-") for module in modules if not module.name.startswith("_")]


def settings_of(package: str, kind: Any) -> type[Section]:
    """The `Settings` class of the module of `package` that `kind` names."""
    if kind not in kinds(package):
        raise ValueError(f"unknown kind {kind!r}; {suggestion(str(kind), kinds(package))}")
    settings: type[Section] = importlib.import_module(f"{package}.{kind.replace('-', '_')}").Settings
    return settings
