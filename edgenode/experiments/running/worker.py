"""Runs jobs. As a program it takes one JSON line for each job and answers with one."""

import dataclasses
import json
import os
import sys
import threading
import traceback
from collections.abc import Iterable
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NamedTuple

from controller.scenario.files import from_table
from edgenode.engines.registry import engine_for, engine_named
from edgenode.experiments.running.files import source_fingerprint
from edgenode.experiments.running.jobs import make_job
from edgenode.experiments.running.store import Store, pack
from edgenode.policies.plugins import Found
from edgenode.session.session import Session
from protocol.errors import EdgenodeError, InputError


class Order(NamedTuple):
    key: str
    scenario: dict[str, Any]
    folder: str  # of the experiment
    engine: str
    pace: float | None
    series: bool  # whether to keep the counters of each period


class JobFailure(NamedTuple):
    message: str
    bad_input: bool = False


def fulfil(order: Order, policy: Found | None = None) -> JobFailure | None:
    """Run a job and store its outcome."""
    try:
        scenario, source = from_table(order.scenario), source_fingerprint()
        engine = engine_for(scenario, order.engine)
        session = Session(scenario, policy=policy, pace=order.pace)
        if policy is None and make_job(scenario).key != order.key:
            return JobFailure(
                "its trace, policy or other files have changed since the experiment began,"
                " or its worker has another version of them or of edgenode"
            )
        result = session.run(engine, engine_named(engine))
        if result["partial"]:
            raise KeyboardInterrupt
        common = session.world.warnings()
        warnings = [text if text in common else f"{result['policy']}: {text}" for text in result["warnings"]]
        summary = {**result.summary, "warnings": warnings, "source": source}
        kept = dataclasses.replace(
            result, summary=summary, by_period=result.by_period if order.series else {}
        )
        Store(Path(order.folder)).save(order.key, pack(kept, order.scenario))
    except EdgenodeError as error:
        return JobFailure(str(error), isinstance(error, InputError))
    except (Exception, SystemExit) as error:  # a policy may raise anything, and the other jobs must go on
        frame = traceback.extract_tb(error.__traceback__)[-1]
        return JobFailure(
            f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"
        )
    return None


def serve() -> None:
    # What a policy prints must not mix with the answers.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    # A policy that reads its standard input must not take an order.
    orders: SimpleQueue[str] = SimpleQueue()
    threading.Thread(target=_listen, args=(os.fdopen(os.dup(0)), orders), daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    while True:
        print(json.dumps(fulfil(Order(*json.loads(orders.get())))), file=answers, flush=True)


def _listen(lines: Iterable[str], orders: SimpleQueue[str]) -> None:
    """The input ends when the parent does, however it dies. Then nobody wants the job in hand."""
    for line in lines:
        orders.put(line)
    os._exit(0)  # node processes end with this one, in the same way


if __name__ == "__main__":
    try:
        serve()
    except (KeyboardInterrupt, BrokenPipeError):
        os._exit(1)
