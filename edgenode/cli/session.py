"""What `edgenode run` and `edgenode controller` share: a session with a folder, a display and a summary."""

import contextlib
import json
import sys
from collections.abc import Callable
from pathlib import Path

import typer

from controller.dashboard.display import open_display, print_summary
from controller.results import claim_folder, fresh_folder
from controller.scenario.model import Scenario
from edgenode.cli.main import INTERRUPTED
from edgenode.session.session import Session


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
) -> None:
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))  # a policy's prints would spoil `--json`
        session = Session(scenario, pace=pace, record=record is not None)
        monitors = []
        if mqtt:
            from controller.telemetry.publisher import Publisher

            monitors.append(Publisher(mqtt, session.notice))
        if record is not None:
            from edgenode.offline.recording import recording

            stack.enter_context(recording(session, record))
        folder = claim_folder(out) if out else fresh_folder(scenario.name, session.policy.found.name)
        result = session.run(engine, drive, folder, [*monitors, open_display()])
    if as_json:
        print(json.dumps(result.summary, indent=2))
    else:
        print_summary(result.summary)
    print(f"{'Partial results' if result['partial'] else 'Results'} are in {folder}", file=sys.stderr)
    if result["partial"]:
        raise typer.Exit(INTERRUPTED)
