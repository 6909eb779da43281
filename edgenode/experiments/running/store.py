"""The `cells` folder of an experiment: one file for each finished run, named by the job's key."""

import io
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from controller.results import Result, writing

FORMAT = 1
_TABLES = ("by_period", "by_node")
_DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)


def pack(result: Result, scenario: dict[str, Any]) -> bytes:
    """A NumPy archive of plain arrays, with the summary and the scenario as JSON."""
    about = {"format": FORMAT, "summary": result.summary, "scenario": scenario}
    arrays: dict[str, Any] = {}
    for name in _TABLES:
        about[name] = list(getattr(result, name))
        arrays[name] = np.array(list(getattr(result, name).values()))
    packed = io.BytesIO()
    np.savez_compressed(packed, about=np.frombuffer(json.dumps(about).encode(), np.uint8), **arrays)
    return packed.getvalue()


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder / "cells"

    def path(self, key: str) -> Path:
        return self.folder / f"{key}.npz"

    def save(self, key: str, packed: bytes) -> None:
        draft = self.folder / f".{key}.{os.getpid()}.part"
        with writing(self.path(key)):
            self.folder.mkdir(exist_ok=True)
            try:
                draft.write_bytes(packed)
                draft.replace(self.path(key))
            finally:
                draft.unlink(missing_ok=True)

    def load(self, key: str) -> Result | None:
        """None if the run is missing or damaged, so that it is done again."""
        try:
            with self.path(key).open("rb") as file, np.load(file) as arrays:
                about = json.loads(arrays["about"].tobytes())
                if about["format"] > FORMAT:
                    return None
                by_period, by_node = (dict(zip(about[name], arrays[name], strict=True)) for name in _TABLES)
                return Result(about["summary"], by_period, by_node, None)
        except _DAMAGE:
            return None
