"""Runs jobs on a Dask cluster whose workers share no folder with this machine."""

import contextlib
import json
import secrets
import tempfile
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import Path
from typing import Any

from edgenode.experiments.running.files import fingerprint, members, with_texts
from edgenode.experiments.running.jobs import Named
from edgenode.experiments.running.pool import Worker
from edgenode.experiments.running.store import Store
from edgenode.experiments.running.worker import JobFailure, Order
from protocol.errors import InputError, RunError

Parcel = dict[str, bytes]  # files by their relative paths


def run_on_cluster(
    orders: Sequence[Order],
    files: Mapping[str, Mapping[str, Named]],
    address: str,
    say: Callable[[str], None],
) -> Generator[tuple[Order, JobFailure | None], None, None]:
    """`files` are each job's, by its key."""
    client = _connect(address)
    with client, warnings.catch_warnings():
        # Unlike scattered data, a parcel that is part of the graph outlives the worker that held it.
        warnings.filterwarnings("ignore", "Sending large graph")
        if not client.nthreads():
            say(f"The scheduler at {address} has no workers yet; waiting for some")
        parcels: dict[str, Any] = {}
        pending = {}
        for order in orders:
            wanted = []
            for text, named in files[order.key].items():
                mark = fingerprint(named.paths, named.root)
                if mark not in parcels:
                    parcels[mark] = client.submit(dict, _parcel(named), key=_task_name("files"))
                path = named.paths[0]  # its folder keeps its name, since a trace may be labelled by it
                name = named.name or path.name + named.suffix
                wanted.append((text, f"{mark}/{path.parent.name or 'root'}", name, parcels[mark]))
            pending[client.submit(_run_remotely, json.dumps(order), wanted, key=_task_name("job"))] = order
        for future in _dask().as_completed(pending, loop=client.loop):
            order = pending.pop(future)
            try:
                outcome = future.result()
            except Exception as error:  # a worker that was lost too often, or one that lacks edgenode
                outcome = JobFailure(f"the cluster could not run it: {type(error).__name__}: {error}")
            future.release()
            if isinstance(outcome, bytes):
                Store(Path(order.folder)).save(order.key, outcome)
            yield order, None if isinstance(outcome, bytes) else outcome


def _dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'edgenode[cluster]'") from None
    return distributed


def _connect(address: str) -> Any:
    dask = _dask()
    try:
        # A client that fails on a malformed address holds up the interpreter's exit for a minute.
        _, port = dask.comm.get_address_host_port(address)
        if not 0 < port < 2**16:
            raise ValueError("no such port")
    except (ValueError, NotImplementedError):
        raise InputError(f"--scheduler takes an address such as tcp://HOST:8786, not '{address}'") from None
    try:
        return dask.Client(address, set_as_default=False)
    except (OSError, RuntimeError) as error:
        raise RunError(f"no Dask scheduler answers at {address}: {error}") from None


def _task_name(kind: str) -> str:
    return f"edgenode-{kind}-{secrets.token_hex(8)}"


def _parcel(named: Named) -> Parcel:
    try:
        return {name: file.read_bytes() for name, file in members(named.paths, named.root).items()}
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None


def _run_remotely(line: str, wanted: Sequence[tuple[str, str, str, Parcel]]) -> bytes | JobFailure:
    """The job gets a process of its own, so that a crash spares the Dask worker and its threads scale."""
    shelf = Path(_dask().get_worker().local_directory, "edgenode")  # Dask clears it when the worker ends
    shelf.mkdir(exist_ok=True)
    moved = {text: str(_unpacked(parcel, shelf / place) / name) for text, place, name, parcel in wanted}
    order = Order(*json.loads(line))
    scenario = with_texts(order.scenario, lambda text: moved.get(text, text))
    with tempfile.TemporaryDirectory(dir=shelf) as folder:
        worker = Worker()
        try:
            failure = worker.run(order._replace(scenario=scenario, folder=folder))
        finally:
            worker.end()
            worker.close()
        return failure or Store(Path(folder)).path(order.key).read_bytes()


def _unpacked(parcel: Parcel, folder: Path) -> Path:
    if not folder.exists():
        folder.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            draft = Path(scratch, "draft")
            for name, content in parcel.items():
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                (draft / name).write_bytes(content)
            with contextlib.suppress(OSError):  # another thread was first
                draft.rename(folder)
    return folder
