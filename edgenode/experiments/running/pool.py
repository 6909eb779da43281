"""Local worker processes.

They are fresh interpreters, since a fork is unsafe once JAX has loaded, and `multiprocessing` would run the
caller's script again. Each has one job at a time, so a worker that dies takes only that job with it.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from edgenode.experiments.running.worker import JobFailure, Order

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Worker:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "edgenode.experiments.running.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # Ctrl-C is for the parent to handle
        )

    def run(self, order: Order) -> JobFailure | None:
        assert self.process.stdin and self.process.stdout
        with contextlib.suppress(OSError):
            print(json.dumps(order), file=self.process.stdin, flush=True)
        if line := self.process.stdout.readline():
            answer = json.loads(line)
            return JobFailure(*answer) if answer else None
        status = self.process.wait()
        how = f"status {status}" if status >= 0 else f"signal {-status} ({signal.strsignal(-status)})"
        return JobFailure(f"its worker process ended with {how}")

    def end(self) -> None:
        if self.process.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                # The group holds the node processes of the `processes` engine too.
                os.killpg(self.process.pid, signal.SIGKILL) if os.name == "posix" else self.process.kill()
        self.process.wait()

    def close(self) -> None:
        with contextlib.suppress(OSError), self.process:
            pass


class Pool(contextlib.AbstractContextManager["Pool"]):
    """Its workers start when they are needed and last until it closes, so each reads a trace once."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._workers: list[Worker] = []
        self._idle: list[Worker] = []

    def run(self, orders: Sequence[Order]) -> Generator[tuple[Order, JobFailure | None], None, None]:
        waiting = deque(orders)
        running: dict[Future[JobFailure | None], tuple[Worker, Order]] = {}
        threads = ThreadPoolExecutor(self._size)

        def hand_out() -> None:
            while waiting and len(running) < self._size:
                worker, order = self._free_worker(), waiting.popleft()
                running[threads.submit(worker.run, order)] = worker, order

        try:
            hand_out()
            while running:
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    worker, order = running.pop(future)
                    self._idle.append(worker)
                    hand_out()
                    yield order, future.result()
        finally:
            for worker in self._workers:
                if worker not in self._idle:
                    worker.end()
            threads.shutdown()

    def _free_worker(self) -> Worker:
        while self._idle:
            if (worker := self._idle.pop()).process.poll() is None:
                return worker
        self._workers.append(Worker())
        return self._workers[-1]

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            worker.end()
        for worker in self._workers:
            worker.close()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
