"""Each parser with its samples and the errors by which it refuses input."""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, get_origin, get_type_hints

import msgpack
import numpy as np
from aiohttp.test_utils import make_mocked_request

from benchmarks.fuzz import samples
from controller.results import load_result
from controller.roles import Names
from controller.scenario.files import BUILT_IN, load_scenario, parse_assignments, to_toml
from controller.series_files import read_series
from controller.telemetry.broker import parse_broker
from controller.topologies._map_files import read_map
from controller.traces.load import load_trace
from controller.traces.settings import TraceSettings
from edgenode.experiments.commands.report import load_experiment
from edgenode.experiments.design.grid import parse_axes
from edgenode.node.checkpoint import CheckpointError, unpack_checkpoint
from edgenode.node.live import front, signatures
from edgenode.policies.decor.log import read_log
from edgenode.policies.decor.model import read_model
from protocol import codec
from protocol.addresses import parse_destination
from protocol.checks import check_fits
from protocol.errors import InputError, ProtocolError
from protocol.keys import read_key
from protocol.live import Ask

_STORED = Path(__file__).parents[2] / "tests/fixtures/format-1"


class Parser(NamedTuple):
    read: Callable[[bytes, Path], object]  # may write in the folder
    samples: list[bytes]
    refusal: type[Exception] = InputError

    def accepts(self, data: bytes, folder: Path) -> bool:
        try:
            self.read(data, folder)
        except self.refusal:
            return False
        return True


def _file(path: Path, data: bytes) -> Path:
    path.parent.mkdir(exist_ok=True)
    path.unlink(missing_ok=True)  # some file systems flush a file that is overwritten
    path.touch(0o600)
    with path.open("ab") as file:
        file.write(data)
    return path


def _of_file(read: Callable[[Path], object], name: str = "input") -> Callable[[bytes, Path], object]:
    return lambda data, folder: read(_file(folder / name, data))


def _of_text(read: Callable[[str], object]) -> Callable[[bytes, Path], object]:
    """As a command line would give it."""
    return lambda data, _: read(os.fsdecode(data.replace(b"\0", b"")))


def _stored(name: str) -> bytes:
    return (_STORED / name).read_bytes()


def _message(data: bytes, _: Path) -> None:
    message = codec.decode(data)
    assert type(codec.decode(codec.encode(message))) is type(message)
    check_fits(message, samples.SETUP)


def _plain_messages() -> list[Any]:
    """One of each kind whose fields are numbers, texts and lists."""
    plain = {int: 1, float: 1.0, bool: True, str: "a", bytes: b"a", list: []}
    found = []
    for kind in codec.KINDS.values():
        hints = [get_origin(hint) or hint for hint in get_type_hints(kind).values()]
        needed = hints[: len(hints) - len(kind._field_defaults)]
        if set(needed) <= set(plain) and kind not in codec.CONSISTENT:
            found.append(kind(*map(plain.get, needed)))
    return found


def _scenario(path: Path | str, overrides: dict[str, Any] | None = None) -> None:
    to_toml(load_scenario(path, overrides)).encode()


def _received_scenario(data: bytes, folder: Path) -> None:
    _file(folder / "received/periods.csv", b"")
    _scenario(_file(folder / "received/scenario.toml", data))


def _results(name: str) -> Parser:
    def read(data: bytes, folder: Path) -> None:
        for each in ("summary.json", "periods.csv"):
            _file(folder / "results" / each, data if each == name else _stored(f"results/{each}"))
        load_result(folder / "results")

    whole = _stored(f"results/{name}")
    process = b'"process": {"saved_at": "2020-01-01T00:00:00+00:00", "host": "a", "pid": 1, "locked": true}'
    return Parser(read, [whole, whole.replace(b'"finished"', b'"running", "warnings": [], ' + process)])


def _experiment(name: str) -> Parser:
    def read(data: bytes, folder: Path) -> None:
        for each in ("experiment.json", "figures.json"):
            _file(folder / "experiment" / each, data if each == name else _stored(f"sweep/{each}"))
        load_experiment(folder / "experiment")

    return Parser(read, [_stored(f"{kind}/{name}") for kind in ("sweep", "comparison", "reproduction")])


def _signed_request(text: str) -> None:
    """With a good proof, which the fuzzer could never find."""
    verifier = signatures.Verifier(b"key", 1)
    verifier.read(text)
    for line in filter(str.isascii, text.split("\n")):
        verifier.read(f"{line}.{signatures._proof(b'key', 1, line)}")


def _client_headers(text: str) -> None:
    text = os.fsencode(text).decode("latin-1")  # `clone` takes no surrogates
    lines = (line.partition(": ") for line in text.split("\n"))
    request = _REQUEST.clone(headers=[(name, value) for name, _, value in lines if name.isascii()])
    front._precondition(request, "a", 10**9)
    start, stop = front._range(request, 100, {"ETag": '"a"', "Last-Modified": ""}) or (0, 100)
    assert start >= 0 and stop <= 100


def _checkpoint(data: bytes, _: Path) -> None:
    unpack_checkpoint(data, samples.SETUP)


def _sealed(body: bytes) -> bytes:
    return msgpack.packb({"format": 1, "sha256": hashlib.sha256(body).digest(), "body": body})


def _archive_header(name: str, read: Callable[[Path], object]) -> Parser:
    """The container is NumPy's and has checksums, so only the header changes."""
    with np.load(_STORED / name) as archive:
        arrays = dict(archive)
    header, rest = arrays.pop("header").tobytes(), io.BytesIO()
    np.savez(rest, **arrays)

    def with_header(data: bytes, folder: Path) -> None:
        path = _file(folder / name, rest.getvalue())
        with zipfile.ZipFile(path, "a") as archive, archive.open("header.npy", "w") as member:
            np.save(member, np.frombuffer(data, np.uint8))
        read(path)

    return Parser(with_header, [json.dumps(json.loads(header)).encode()], ValueError)


def _trace(traces: list[bytes], **settings: Any) -> Parser:
    return Parser(_of_file(lambda path: load_trace(TraceSettings(source=str(path), **settings))), traces)


_SCENARIOS = [_stored("scenario.toml"), *(path.read_bytes() for path in sorted(BUILT_IN.glob("*.toml")))]
_REQUEST = make_mocked_request("GET", "/")
_ASK = codec.encode(Ask(1, 10, 2, 0, 0.0, 3, 4, 1.0, None, None)).hex()
_NAMES = Names(3, {1: "north"}, {"north": 1})
_BODY = msgpack.packb({"run": "run", "node": 1, "periods": 3, "state": {"held": b"\0"}})

TARGETS = {
    "codec": {
        "message": Parser(_message, [*map(codec.encode, samples.MESSAGES + _plain_messages())], ProtocolError)
    },
    "scenarios": {
        "file": Parser(_of_file(_scenario, "input.toml"), _SCENARIOS),
        "in a results folder": Parser(_received_scenario, [_stored("results/scenario.toml")]),
        "--set": Parser(
            _of_text(lambda text: _scenario("mec", parse_assignments(text.split("\n")))), samples.ASSIGNMENTS
        ),
        "--vary": Parser(_of_text(lambda text: parse_axes([text])), samples.AXES),
    },
    "traces": {
        "strict": _trace(samples.TRACES),
        "skipping bad rows": _trace(samples.TRACES, skip_bad_rows=True),
        "binary": _trace(samples.BINARY_TRACES),
    },
    "http": {
        "signed request": Parser(_of_text(_signed_request), [f"a.0.{_ASK}\na.7.{_ASK}".encode()]),
        "client's headers": Parser(_of_text(_client_headers), samples.HEADERS),
    },
    "maps": {"map": Parser(_of_file(lambda path: read_map(str(path))), samples.MAPS)},
    "series": {"series": Parser(_of_file(lambda path: read_series(str(path), _NAMES)), samples.SERIES)},
    "stored": {
        "checkpoint": Parser(_checkpoint, [_sealed(_BODY)], CheckpointError),
        "its body": Parser(lambda data, folder: _checkpoint(_sealed(data), folder), [_BODY], CheckpointError),
        "key": Parser(_of_file(read_key), [_stored("cluster-key.txt")]),
        "summary.json": _results("summary.json"),
        "periods.csv": _results("periods.csv"),
        "experiment.json": _experiment("experiment.json"),
        "figures.json": _experiment("figures.json"),
        "model": _archive_header("decor-model.npz", read_model),
        "transition log": _archive_header("delayed-hits-log.npz", read_log),
        "address": Parser(
            _of_text(lambda text: parse_destination(text, "--controller")), [b"tcp://alpha.lab:5570"]
        ),
        "broker": Parser(_of_text(parse_broker), [b"mqtt://user:p%40ss@[::1]:1883/a/b"]),
    },
}
