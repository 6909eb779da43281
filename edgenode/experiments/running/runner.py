"""Runs the jobs that a folder still lacks."""

import contextlib
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from controller.results import Result
from edgenode.engines.registry import engine_named
from edgenode.experiments.running.files import source_fingerprint
from edgenode.experiments.running.jobs import Job
from edgenode.experiments.running.pool import Pool, usable_cores
from edgenode.experiments.running.progress import Progress
from edgenode.experiments.running.store import Store
from edgenode.experiments.running.worker import JobFailure, Order, fulfil
from protocol.errors import InputError


@dataclass
class Outcomes:
    """By the jobs' keys. After Ctrl-C, some jobs are in neither."""

    results: dict[str, Result]
    failures: dict[str, JobFailure] = field(default_factory=dict)


@dataclass(frozen=True)
class Runner:
    """Where and how jobs run."""

    workers: int | None = None  # None is one for each core, and 0 is this process
    scheduler: str | None = None
    engine: str = "inline"
    pace: float | None = None
    progress: bool = False
    pool: Pool | None = None  # see `in_rounds`

    def __post_init__(self) -> None:
        engine_named(self.engine)
        if self.workers is not None and self.scheduler is not None:
            raise InputError("--workers is for this machine; with --scheduler the cluster's workers are used")

    @classmethod
    def for_python(cls, workers: int, scheduler: str | None, engine: str, progress: bool) -> "Runner":
        """One worker is the calling process."""
        if type(workers) is not int or workers < 1:
            raise InputError(f"workers must be a whole number above 0, not {workers!r}")
        return cls(workers if workers > 1 else None if scheduler else 0, scheduler, engine, progress=progress)

    @contextlib.contextmanager
    def in_rounds(self) -> Iterator["Runner"]:
        """A runner that keeps its worker processes from one `run` to the next."""
        with Pool(self.workers or usable_cores()) as pool:
            yield replace(self, pool=pool)

    def run(
        self,
        jobs: Iterable[Job],
        folder: Path,
        series: bool = True,
        refused: Mapping[str, str] | None = None,
    ) -> Outcomes:
        """Ctrl-C ends it early with what has finished. Without `series`, results have no `by_period`.

        `refused` holds, by label, why other runs cannot be tried; the user hears of it at once.
        """
        store = Store(folder)
        distinct: dict[str, Job] = {}
        for job in jobs:
            distinct.setdefault(job.key, job)
        stored = ((key, store.load(key)) for key in distinct)
        outcomes = Outcomes({key: run for key, run in stored if run and (run.by_period or not series)})
        missing = [key for key in distinct if key not in outcomes.results]
        where = str(folder.resolve())
        orders = [
            Order(key, distinct[key].scenario, where, self.engine, self.pace, series) for key in missing
        ]
        with Progress(len(distinct), len(outcomes.results), self.progress) as progress:
            for label, cause in (refused or {}).items():
                progress.say(f"{label} cannot run: {cause}")
            if stale := sum(
                run.summary.get("source") != source_fingerprint() for run in outcomes.results.values()
            ):
                progress.say(
                    f"warning: edgenode's own code has changed since {stale} of them ran;"
                    f" delete {store.folder} to run them again"
                )
            finishing = self._finishing(orders, distinct, progress)
            with contextlib.suppress(KeyboardInterrupt), contextlib.closing(finishing):
                for order, failure in finishing:
                    if failure is None and (result := store.load(order.key)):
                        outcomes.results[order.key] = result
                    else:
                        failure = outcomes.failures[order.key] = failure or JobFailure(
                            "its file is unreadable"
                        )
                    progress.finished(distinct[order.key].label, failure.message if failure else None)
        return outcomes

    def _finishing(
        self, orders: Sequence[Order], jobs: dict[str, Job], progress: Progress
    ) -> Generator[tuple[Order, JobFailure | None], None, None]:
        away = []
        for order in orders:
            if self.workers == 0 or jobs[order.key].policy:
                yield order, fulfil(order, jobs[order.key].policy)
            else:
                away.append(order)
        if away and self.scheduler is not None:
            from edgenode.experiments.running.dask_pool import run_on_cluster

            files = {key: job.files for key, job in jobs.items()}
            yield from run_on_cluster(away, files, self.scheduler, progress.say)
        elif away:
            with (
                contextlib.nullcontext(self.pool)
                if self.pool
                else Pool(self.workers or usable_cores()) as pool
            ):
                yield from pool.run(away)
