"""What `edgenode run` and `edgenode controller` share: a session with a folder, a display and a summary."""

import contextlib
import gc
import ipaddress
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

from controller.dashboard.display import open_display, print_summary
from controller.monitoring.monitor import Monitor
from controller.results import claim_folder, fresh_folder, read_summary
from controller.resumption import Cut
from controller.scenario.model import Scenario
from controller.workload import Workload
from edgenode.cli.main import INTERRUPTED
from edgenode.engines.registry import check_engine
from edgenode.session.session import Session
from protocol.addresses import CONTROLLER_PORT, LOOPBACK, Address, parse_address
from protocol.errors import InputError


def local_address(bind: str | None) -> Address | None:
    """The `--bind` of a run that starts its own nodes. Those have no key, so it stays on loopback."""
    if bind is None:
        return None
    address = parse_address(bind, "--bind", CONTROLLER_PORT)
    with contextlib.suppress(OSError, ValueError):
        if ipaddress.ip_address((resolved := address.resolved()).host).is_loopback:
            return resolved
    raise InputError(
        f"--bind {bind} is not on loopback, and this command has no key: use `edgenode controller` to be"
        " reached from other machines"
    )


def run_session(
    scenario: Scenario,
    engine: str,
    drive: Callable[[Session], None],
    *,
    pace: float | None,
    out: Path | None,
    as_json: bool,
    mqtt: str | None,
    record: Path | None,
    cut: Cut | None = None,
    earlier: Cut | None = None,
    remote: bool = False,
    workload: Workload | None = None,
    metrics_port: int | None = None,
    metrics_host: str | None = None,
) -> None:
    if metrics_host is not None and metrics_port is None:
        raise InputError("--metrics-host goes with --metrics-port")
    if cut and not cut.summary["partial"]:
        print("That run had finished already.", file=sys.stderr)
        _conclude(cut.summary, cut.folder, as_json)
        return
    gc.freeze()  # the modules stay, so no collection need search them, least of all those at the exit
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))  # a policy's prints would spoil `--json`
        session = Session(
            scenario, pace=pace, record=record is not None, cut=cut, remote=remote, workload=workload
        )
        check_engine(session, engine, remote)
        monitors: list[Monitor] = []
        if metrics_port is not None:
            from controller.telemetry.prometheus import Exporter

            exporter = Exporter(session.controller, metrics_host or LOOPBACK, metrics_port)
            if engine == "live":  # whose periods can last for hours, and are reported in parts
                session.on_part = lambda part: exporter.count([part])
            else:
                session.controller.collectors.append(exporter)
            monitors.append(exporter)
        if mqtt:
            from controller.telemetry.publisher import Publisher

            monitors.append(Publisher(mqtt, session.notice))
        if record is not None:
            from edgenode.offline.recording import recording

            stack.enter_context(recording(session, record))
        if cut:
            folder = cut.folder
        else:
            folder = claim_folder(out) if out else fresh_folder(scenario.name, session.policy.found.name)
        if metrics_port is not None:
            print(f"Prometheus can scrape {exporter.url}")
        result = session.run(engine, drive, folder, [*monitors, open_display()])
    _conclude(read_summary(folder) if cut else result.summary, folder, as_json)
    if earlier and (difference := earlier.difference(result.summary)):
        print(f"warning: {difference}", file=sys.stderr)


def _conclude(summary: dict[str, Any], folder: Path, as_json: bool) -> None:
    if on_host := os.environ.get("EDGENODE_RESULTS_ON_HOST"):  # in a container
        with contextlib.suppress(KeyError, ValueError):
            folder = on_host / folder.relative_to(os.environ["EDGENODE_RESULTS"])
    if not summary["partial"]:
        _print(summary, as_json, f"Results are in {folder}")
        return
    advice = "" if summary["engine"] == "live" else "\nTo go on, give that folder to --resume."
    with contextlib.suppress(OSError):  # after SIGHUP there is no terminal
        _print(summary, as_json, f"Partial results are in {folder}{advice}")
    raise typer.Exit(INTERRUPTED)


def _print(summary: dict[str, Any], as_json: bool, last_words: str) -> None:
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        print_summary(summary)
    print(last_words, file=sys.stderr)
