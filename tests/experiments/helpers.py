import csv

import tomli_w

from edgenode.experiments.commands.sweep import run_sweep
from edgenode.experiments.design.grid import parse_axes
from edgenode.experiments.design.setting import Setting
from edgenode.experiments.running.runner import Runner
from tests.support import small

# Holds `held` items from FIRST on. `fate` makes it misbehave, and the file `table` overrides FIRST.
PLUGIN = """
import os, threading
from dataclasses import dataclass
import edgenode

FIRST = 0

class Mine(edgenode.Policy):
    @dataclass(frozen=True)
    class Params:
        held: int = 1
        fate: str = "live"
        table: str = ""

    @classmethod
    def prepare(cls, params, facts):
        if params.fate == "refuse":
            raise ValueError("not today")
        if params.fate == "die":
            os._exit(7)
        if params.fate == "hang" and not os.environ.get("RELEASED"):
            os.write(2, b"hanging %d " % os.getpid() + os.linesep.encode())  # one write cannot be cut in two
            threading.Event().wait()
        if params.fate == "threads":
            raise ValueError("threads=" + os.environ["OPENBLAS_NUM_THREADS"])
        return {}

    def decide(self, period):
        if self.params.fate == "raise":
            raise KeyError("boom")
        if self.params.fate == "print":
            print("chatter")
        first = int(open(self.params.table).read()) if self.params.table else FIRST
        return list(range(first, first + self.params.held))
"""


def write_plugin(folder, text=PLUGIN):
    (folder / "mine.py").write_text(text)
    return f"{folder / 'mine.py'}:Mine"


def write_scenario(folder, **changes):
    (folder / "small.toml").write_text(tomli_w.dumps(small(**changes)))
    return folder / "small.toml"


def write_trace(path, items=(0, 0, 1, 2, 0, 1, 0, 3)):
    path.write_text("time,item\n" + "".join(f"{1_700_000_000 + 1800 * i},{n}\n" for i, n in enumerate(items)))
    return path


def sweep(folder, *varied, scenario=None, keys=None, seeds=None, **how):
    runner = Runner(**(how or {"workers": 0}))
    setting = Setting(scenario or small(), keys or {})
    return run_sweep(setting, parse_axes(varied), seeds, runner, lambda _: folder)[0]


def rows_of(folder):
    with (folder / "runs.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def job_files(folder):
    return {path.name: path.stat().st_ino for path in (folder / "cells").glob("*.npz")}
