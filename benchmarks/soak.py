"""Kills, freezes and resumes a run's processes at seeded moments: `python -m benchmarks.soak`. Needs Linux.

A round fails if it hangs, leaves a process, or counts any request other than once. Unless it is live or has
lost a node, it must also give the digest of a run that nothing disturbed.
"""

import argparse
import contextlib
import itertools
import math
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import edgenode

NODES, PERIODS, PACE = 3, 120, 20
_HUNG_AFTER = 120.0
_ZIPF = {"workload.kind": "zipf", "workload.items": 100, "capacity": 10, "periods": PERIODS}
_TIMED = {
    "workload.items": 100,
    "workload.requests_per_period": 8,
    "workload.period": "0.5s",
    "workload.periods": 12,
    "capacity": "2MB",
}
# A learner, a policy that forwards, and a delivery model whose requests span periods.
_RUNS: list[tuple[str, dict[str, Any]]] = [
    ("mec", {**_ZIPF, "policy.name": "marl"}),
    ("mec", {**_ZIPF, "policy.name": "hash-lru"}),
    ("delayed-hits", {"policy.name": "lru", "periods": PERIODS}),
]
_LIVE_RUNS = [("cdn", {**_TIMED, "policy.name": policy}) for policy in ("lru", "hash-lru")]
_CUTS = [signal.SIGKILL, signal.SIGKILL, signal.SIGINT, signal.SIGTERM, signal.SIGHUP]


class Kind(NamedTuple):
    name: str
    command: tuple[str, ...]
    strikes_nodes: bool
    cuts_controller: bool

    @property
    def live(self) -> bool:
        return "--live" in self.command


# Seven kinds share no factor with the number of runs, so the seeds pair each with each.
KINDS = [
    Kind("nodes", ("controller",), True, False),
    Kind("controller", ("controller",), False, True),
    Kind("both", ("controller",), True, True),
    Kind("run processes", ("run", "--engine=processes"), False, True),
    Kind("run inline", ("run", "--engine=inline"), False, True),
    Kind("live nodes", ("controller", "--live"), True, False),
    Kind("live both", ("controller", "--live"), True, True),
]


class Round(NamedTuple):
    kind: str
    faults: list[str]
    outages: list[dict[str, Any]]
    same_digest: bool


class SoakError(Exception):
    pass


def _wait_until(condition: Callable[[], Any], what: str) -> Any:
    deadline = time.monotonic() + _HUNG_AFTER
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise SoakError(f"waited in vain for {what}")
        time.sleep(0.05)
    return result


def _descendants(pid: int) -> list[int]:
    children = []
    with contextlib.suppress(OSError):
        for file in Path(f"/proc/{pid}/task").glob("*/children"):
            children += map(int, file.read_text().split())
    return [found for child in children for found in (child, *_descendants(child))]


def _alive(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def _default_signals() -> None:
    """A soak in the background inherits ignored ones."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


class _Cluster:
    def __init__(self, folder: Path, kind: Kind, rng: random.Random, arguments: list[str]) -> None:
        self.folder, self.kind, self.rng, self.arguments = folder, kind, rng, arguments
        self.out = folder / "out"
        self.started: list[subprocess.Popen[bytes]] = []
        self.offspring: set[int] = set()  # what the controllers have started
        self.nodes: dict[int, subprocess.Popen[bytes]] = {}
        self.struck: set[int] = set()
        self.once = not kind.cuts_controller or rng.random() < 0.5
        # An address of its own, so that nobody takes the port while the controller is down.
        self.address = f"tcp://127.77.{rng.randint(0, 255)}.{rng.randint(1, 254)}:0"
        self.controllers = 0

    def command(self, log: str, *arguments: object) -> "subprocess.Popen[bytes]":
        with (self.folder / f"{log}.log").open("a") as output:
            line = [sys.executable, "-m", "edgenode", *map(str, arguments)]
            process = subprocess.Popen(line, stdout=output, stderr=output, preexec_fn=_default_signals)
        self.started.append(process)
        return process

    def start_controller(self, *arguments: object) -> None:
        """Returns when the run is under way, or over."""
        self.controllers += 1
        log, remote = f"controller-{self.controllers}", self.kind.command[0] == "controller"
        options = [] if self.kind.live else ["--pace", PACE]
        options += ["--bind", self.address] * remote
        self.controller = self.command(log, *self.kind.command, *arguments, *options)
        if remote and (address := self._said(log, r"tcp://\S+")):
            self.address = address
            for node in range(1, NODES + 1):
                if node not in self.nodes or (self.once and self.nodes[node].poll() == 0):
                    self.start_node(node)
        self._said(log, " running")
        if self.controller.poll():
            raise SoakError(f"{log} exited with status {self.controller.returncode}")
        self.offspring.update(_descendants(self.controller.pid))

    def start_node(self, node: int) -> None:
        options = ["--controller", self.address, "--state-dir", self.folder / "state"] + [
            "--once"
        ] * self.once
        self.nodes[node] = self.command(f"node-{node}", "start", "--id", node, *options)

    def strike_a_node(self) -> str:
        """A freeze may be shorter or longer than the controller's patience."""
        self.struck.add(node := self.rng.randint(1, NODES))
        fault = self.rng.choice(["kill", "kill", "freeze", "freeze and kill"])
        if "freeze" in fault:
            self.nodes[node].send_signal(signal.SIGSTOP)
            time.sleep(self.rng.uniform(0, 7))
        if "kill" in fault:
            self.nodes[node].kill()
            time.sleep(self.rng.choice([0, self.rng.random()]))
            self.start_node(node)
        else:
            self.nodes[node].send_signal(signal.SIGCONT)
        return fault

    def cut_the_controller(self) -> str:
        """Nodes with `--once` end with a run that is interrupted, so theirs is only killed."""
        how = signal.SIGKILL if self.once and self.nodes else self.rng.choice(_CUTS)
        self.offspring.update(_descendants(self.controller.pid))
        self.controller.send_signal(how)
        if (status := self.controller.wait(_HUNG_AFTER)) not in (0, 130, -how):
            raise SoakError(f"after {how.name} the controller exited with status {status}")
        self.check_offspring()
        cut = edgenode.load_result(self.out)
        if cut["state"] not in ("dead", "interrupted", "finished"):
            raise SoakError(f"after {how.name} the run's state is {cut['state']}")
        if not cut["partial"]:
            self.struck.update(self.nodes)
            self.start_controller("--resume", self.out)
            return "cut after the end"
        if self.kind.live:  # it does not repeat, so the same nodes serve a new run
            if self.command("refusal", "run", "--resume", self.out).wait(_HUNG_AFTER) != 2:
                raise SoakError("a live run was resumed")
            self.out = self.folder / f"out-{self.controllers}"
            self.start_controller(*self.arguments, "--out", self.out)
        else:
            self.start_controller("--resume", self.out)
        return how.name

    def finish(self) -> None:
        if status := self.controller.wait(_HUNG_AFTER):
            raise SoakError(f"the controller exited with status {status}")
        for node, process in self.nodes.items():
            if not self.once or node in self.struck:  # one that came back too late waits for the next run
                process.terminate()
            if (status := process.wait(_HUNG_AFTER)) > 0:
                raise SoakError(f"node {node} exited with status {status}")
        self.check_offspring()
        for log in self.folder.glob("*.log"):
            if "Traceback" in log.read_text():
                raise SoakError(f"{log.name} has a traceback")

    def check_offspring(self) -> None:
        _wait_until(lambda: not any(map(_alive, self.offspring)), f"the processes {self.offspring} to end")
        self.offspring.clear()

    def _said(self, log: str, pattern: str) -> str:
        """The match, or nothing if the controller has ended without one."""
        path, ended = self.folder / f"{log}.log", self.controller.poll
        _wait_until(
            lambda: ended() is not None or re.search(pattern, path.read_text()), f"'{pattern}' in {log}"
        )
        return match[0] if (match := re.search(pattern, path.read_text())) else ""


def soak_round(seed: int, folder: Path) -> Round:
    rng, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    runs = _LIVE_RUNS if kind.live else _RUNS
    scenario, settings = runs[seed % len(runs)]
    settings = {**settings, "nodes": NODES, "seed": seed}
    cluster = _Cluster(
        folder, kind, rng, [scenario, *(f"--set={key}={value}" for key, value in settings.items())]
    )
    cuts = rng.choice([1, 1, 1 if kind.live else 2]) * kind.cuts_controller
    strikes = (2 if cuts else 4) * kind.strikes_nodes
    plan = [cluster.cut_the_controller] * cuts + [cluster.strike_a_node] * strikes
    rng.shuffle(plan)
    faults: list[str] = []
    try:
        cluster.start_controller(*cluster.arguments, "--out", cluster.out)
        for fault in plan:
            time.sleep(rng.uniform(0, 1.2 if strikes else 4))
            if faults and cluster.controller.poll() is not None:
                break
            faults.append(fault())
        cluster.finish()
    except subprocess.TimeoutExpired as error:
        raise SoakError(f"{error.cmd} hangs") from None
    finally:
        for process in cluster.started:
            process.kill()
            process.wait()
    result, unharmed = (
        edgenode.load_result(cluster.out),
        edgenode.run(scenario, set=settings, engine="inline"),
    )
    _check_counts(result, unharmed.summary)
    same = result["digest"] == unharmed["digest"]
    if not (same or kind.live or (kind.strikes_nodes and result["outages"])):
        raise SoakError(f"the digest has changed, with the outages {result['outages']}")
    return Round(kind.name, faults, result["outages"], same)


def _check_counts(result: edgenode.Result, unharmed: dict[str, Any]) -> None:
    served = result["local_hits"] + result["peer_hits"] + result["origin_fetches"]
    in_rows = result.by_period["requests"].sum()
    if result["partial"] or not result["requests"] == served == in_rows == unharmed["requests"]:
        raise SoakError(
            f"of {unharmed['requests']} requests, {result['requests']} are counted, {served} served and"
            f" {in_rows} in periods.csv"
        )
    if not math.isclose(result["size_requested"], unharmed["size_requested"]):
        raise SoakError("the requests' total size is wrong")


def _attempt(seed: int) -> Round | str:
    """The round, or why it failed with all its logs."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            return soak_round(seed, Path(folder))
        except (SoakError, edgenode.InputError) as error:
            logs = [f"--- {log.name}\n{log.read_text()}" for log in sorted(Path(folder).glob("*.log"))]
            return "\n".join([str(error), *logs])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1, help="of the first round")
    parser.add_argument("--jobs", type=int, default=1, help="rounds at once")
    names = [kind.name for kind in KINDS]
    parser.add_argument(
        "--kinds", nargs="+", choices=names, default=names, help="leave the others' seeds out"
    )
    arguments = parser.parse_args()
    wanted = (seed for seed in itertools.count(arguments.seed) if names[seed % len(names)] in arguments.kinds)
    seeds = list(itertools.islice(wanted, arguments.rounds))
    totals: dict[str, Counter[str]] = {name: Counter() for name in arguments.kinds}
    failed = []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for seed, done in zip(seeds, pool.map(_attempt, seeds), strict=True):
            if isinstance(done, str):
                failed.append(seed)
                print(f"seed {seed} FAILED: {done}", flush=True)
                continue
            counts = {"rounds": 1, "same digest": int(done.same_digest), "outages": len(done.outages)}
            totals[done.kind] += Counter(counts) + Counter(done.faults)
            print(
                f"seed {seed}, {done.kind}: {', '.join(done.faults)}; {len(done.outages)} outages", flush=True
            )
    for name, counts in totals.items():
        print(f"{name}: {dict(counts)}")
    if failed:
        sys.exit(f"the rounds with these seeds failed: {failed}")
    print(f"{arguments.rounds} rounds passed")


if __name__ == "__main__":
    main()
