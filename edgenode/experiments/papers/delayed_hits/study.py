"""The offline path as arms: log LRU on a first stretch, train, and judge on the next."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from controller.results import writing
from controller.world import build_world
from edgenode.engines import inline
from edgenode.experiments.papers import Arm, Line, Options, Plot
from edgenode.offline import training
from edgenode.offline.recording import recording
from edgenode.policies.decor.model import write_model
from edgenode.session.session import Session

LEARNERS = {"decor": "DECOR", "behaviour-cloning": "DL", "offline-ddqn": "DDQN"}
DELAY, SECONDS = "mean_latency", "Mean delay (s)"
_CHECKPOINTS = 4


class Study:
    def __init__(self, options: Options) -> None:
        self.options = options
        whole = Arm("delayed-hits", seeds=2 if options.quick else 3)
        scenario = options.scenario(whole)
        world = build_world(scenario)
        self.stretch = max(1, min(400 if options.quick else 4000, world.periods // 2))
        self.start = scenario.trace.start
        middle = self.start + self.stretch
        self.unseen = whole.at({"trace.start": middle, "trace.stop": middle + self.stretch})
        everything = {"capacity": math.ceil(world.workload.sizes.sum())}
        self.roomy = self.unseen.using("lru", "LRU with room for all").at(everything)

    def generated(self, keys: Mapping[str, Any]) -> Arm:
        """A Zipf workload cannot start late, so this runs both stretches: judge it on its last half."""
        workload = {
            "kind": "zipf",
            "items": 10,
            "users": 3000,
            "arrivals": "poisson",
            "requests_per_period": 4,
        }
        named = {f"workload.{key}": value for key, value in {**workload, **keys}.items()}
        return Arm("delayed-hits", seeds=self.unseen.seeds, set={**named, "periods": 2 * self.stretch})

    def popularity(self, setting: Arm, title: str) -> Plot:
        """Each content's share of each station's requests (equation 32), on the first seed."""
        world = build_world(self.options.scenario(setting))
        counts = np.zeros((world.scenario.nodes, len(world.workload.sizes)))
        for table in world.tables():
            np.add.at(counts, (table.nodes - 1, table.items), 1)
        contents = [str(item + 1) for item in range(counts.shape[1])]
        lines = [
            Line.of(f"Station {node}", contents, row / max(row.sum(), 1))
            for node, row in enumerate(counts, 1)
        ]
        return Plot("Content", "Share of the requests", lines, "bars", title, percent=True)

    def learner(self, setting: Arm, algorithm: str = "decor", label: str = "", **keys: Any) -> Arm:
        """`keys` are those of `edgenode train --set`."""

        def prepare(_: Arm, seed: int) -> dict[str, Any]:
            *_earlier, last = self._checkpoints(setting, algorithm, seed, keys).values()
            return {"policy.model": str(last)}

        return dataclasses.replace(setting.using(algorithm, label or LEARNERS[algorithm]), prepare=prepare)

    def learning_curves(self) -> Plot:
        """The delay of each checkpoint on the first quarter of the unseen stretch."""
        setting = self.unseen.at({"periods": max(1, self.stretch // 4)})
        seeds, lines = self.options.seeds(setting), []
        for algorithm, label in LEARNERS.items():
            found = {seed: self._checkpoints(self.unseen, algorithm, seed, {}) for seed in seeds}
            rows = [
                [self._delay(setting.using(algorithm, model=str(path)), seed) for path in models.values()]
                for seed, models in found.items()
            ]
            steps = list(found[seeds[0]])
            lines.append(Line.of(label, steps, rows))
        lru = [[self._delay(setting.using("lru"), seed)] * len(steps) for seed in seeds]
        return Plot("Training step", SECONDS, [*lines, Line.of("LRU", steps, lru)], "points")

    def _checkpoints(
        self, setting: Arm, algorithm: str, seed: int, keys: Mapping[str, Any]
    ) -> dict[int, Path]:
        """The models of one training, by step."""
        first = {"trace.start": self.start, "trace.stop": self.start + self.stretch, "periods": self.stretch}
        logged = self.options.scenario(setting.using("lru").at(first), seed)
        settings = training.settings_from({**({"steps": 300} if self.options.quick else {}), **keys})

        def record(folder: Path) -> None:
            session = Session(logged, record=True)
            with recording(session, folder / "log.npz"):
                _run(session)

        def train(folder: Path) -> list[int]:
            log = self.options.once("log", [logged], record)[0] / "log.npz"
            every = training.EPOCHS // _CHECKPOINTS
            kept = list(training.epochs(algorithm, log, settings, seed))[::-every]
            by_step = {model.about["curve"][-1]["step"]: model for model in kept}
            for step, model in by_step.items():
                with writing(folder), (folder / f"{step}.npz").open("xb") as file:
                    write_model(file, model)
            return sorted(by_step)

        folder, steps = self.options.once(algorithm, [logged, dataclasses.asdict(settings)], train)
        return {step: folder / f"{step}.npz" for step in steps}

    def _delay(self, arm: Arm, seed: int) -> float:
        scenario = self.options.scenario(arm, seed)
        return float(self.options.once("point of a curve", [scenario], lambda _: _run(Session(scenario)))[1])


def _run(session: Session) -> float:
    result = session.run("inline", inline.drive)
    if result["partial"]:  # so that `Options.once` does not keep it
        raise KeyboardInterrupt
    return float(result[DELAY])
