"""`--record`: the log of a run, from which `edgenode train` learns."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from controller.metrics import Collector, ReportBlock
from controller.results import writing
from edgenode.policies.decor.archive import write_archive
from edgenode.policies.decor.log import EVENTS
from edgenode.session.policy_choice import stretch_of
from edgenode.session.session import Session
from protocol.arrays import NO_FLOATS, NO_INTS
from protocol.errors import InputError

# For a period in which the node was lost.
_ABSENT: dict[str, Any] = {
    **dict.fromkeys(EVENTS, NO_INTS),
    "remaining": NO_FLOATS,
    "open_requests": 0,
    "running": False,
}


@contextlib.contextmanager
def new_file(path: Path, kind: str) -> Iterator[IO[bytes]]:
    """Claim `path` before the work that fills it. It is removed again unless the block ends well."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path.parent}: {error.strerror}") from None
    try:
        file = path.open("xb")
    except FileExistsError:
        raise InputError(f"{path} exists, and a {kind} never overwrites a file: choose another") from None
    except OSError as error:
        raise InputError(f"cannot write the {kind} {path}: {error.strerror}") from None
    try:
        yield file
        with writing(path):
            file.close()
    except BaseException:
        with contextlib.suppress(OSError):
            file.close()
        path.unlink(missing_ok=True)
        raise


class Recorder(Collector):
    def __init__(self, nodes: int) -> None:
        self.nodes = nodes
        self.parts: dict[str, list[NDArray[Any]]] = {name: [] for name in _ABSENT}

    def add(self, block: ReportBlock) -> None:
        records = [{**(report.record or _ABSENT), "held": report.held} for report in block.reports]
        places = np.array([(report.period, report.node) for report in block.reports])
        for name in EVENTS:
            items = [record[name] for record in records]
            rows = np.column_stack((places.repeat(list(map(len, items)), axis=0), np.concatenate(items)))
            self.parts[name].append(rows.astype(np.int32))
        self.parts["remaining"].append(np.concatenate([record["remaining"] for record in records]))
        for name in ("open_requests", "running"):
            self.parts[name].append(np.array([record[name] for record in records]).reshape(-1, self.nodes))

    def save(self, file: IO[bytes], session: Session) -> None:
        summary, world = session.summary(), session.world
        header = {key: summary[key] for key in ("scenario", "policy", "seed", "trace", "partial", "digest")}
        header["stretch"] = stretch_of(world)._replace(periods=summary["periods"])._asdict()
        arrays = {name: np.concatenate(parts) for name, parts in self.parts.items()}
        arrays.update(sizes=world.workload.sizes, capacities=world.capacities)
        write_archive(file, "log", header, arrays)


@contextlib.contextmanager
def recording(session: Session, path: Path) -> Iterator[None]:
    """Log the run that the block plays. Of one that is interrupted or fails, the log has what was done."""
    scenario = session.world.scenario
    if scenario.delivery.kind != "delayed":
        raise InputError(
            f"--record logs each slot's fetches, and delivery.kind '{scenario.delivery.kind}' has no slots:"
            " add --set delivery.kind=delayed"
        )
    recorder, failure = Recorder(scenario.nodes), None
    with new_file(path, "log") as file:
        session.controller.collectors.append(recorder)
        try:
            yield
        except BaseException as error:
            if not session.controller.completed:
                raise
            failure = error
        if session.controller.completed:
            with writing(path):
                recorder.save(file, session)
    if not session.controller.completed:
        path.unlink()
    if failure is not None:
        raise failure
