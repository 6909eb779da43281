"""`edgenode validate`: the model and the live engine on the same requests."""

import contextlib
import json
import sys
from pathlib import Path
from typing import Any

from controller.dashboard.display import open_display
from controller.monitoring.monitor import Monitor
from controller.results import claim_folder, fresh_folder, writing
from controller.scenario.model import Scenario
from edgenode.engines.registry import check_engine, engine_for, engine_named
from edgenode.experiments.analysis.model_error import errors
from edgenode.experiments.reporting.drawing import render
from edgenode.experiments.reporting.validation import latency_chart, print_validation
from edgenode.session.session import Session

FORMAT = 1


def validate(scenario: Scenario, out: Path | None, as_json: bool, mqtt: str | None = None) -> bool:
    """Returns False if it was interrupted."""
    engine_for(scenario, "live")
    with contextlib.redirect_stdout(sys.stderr):  # a policy's prints would spoil `--json`
        live = Session(scenario)
        check_engine(live, "live")
        model = Session(scenario)
        telemetry: list[Monitor] = []
        if mqtt:
            from controller.telemetry.publisher import Publisher

            telemetry.append(Publisher(mqtt, live.notice))
        folder = claim_folder(out) if out else fresh_folder("validate", scenario.name, live.policy.found.name)
        record: dict[str, Any] = {"format": FORMAT}
        for name, session, engine, monitors in (
            ("model", model, "inline", []),
            ("live", live, "live", telemetry),
        ):
            drive, own_folder = engine_named(engine), claim_folder(folder / name)
            record[name] = session.run(engine, drive, own_folder, [*monitors, open_display()]).summary
            if record[name]["partial"]:
                print(
                    f"Interrupted, so there is nothing to compare. What ran is in {folder}", file=sys.stderr
                )
                return False
    record["error"] = errors(record["model"], record["live"])
    chart = latency_chart(record, model.controller.latencies, live.controller.latencies)
    files = {f"{chart.name}.{suffix}": content for suffix, content in render(chart).items()}
    text = json.dumps(record, indent=2)
    for name, content in {**files, "validation.json": text.encode()}.items():
        with writing(folder / name):
            (folder / name).write_bytes(content)
    if as_json:
        print(text)
    else:
        print_validation(record, chart)
    print(f"Both runs and the figure are in {folder}", file=sys.stderr)
    return True
