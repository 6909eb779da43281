"""Fuzzes a group of parsers: `python -m benchmarks.fuzz TARGET`, after `pip install atheris`.

A parser may accept its input or refuse it with its own error. Any other exception is a crash. The first input
for each crash is saved and the search goes on, but a hang or a lack of memory ends it.
"""

import argparse
import os
import random
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["protocol", "controller", "edgenode"]):
    from benchmarks.fuzz.targets import TARGETS

from benchmarks.fuzz.mutations import with_an_odd_value

_SECONDS_BETWEEN_REPORTS = 20


def mutate(data: bytes, longest: int, seed: int) -> bytes:
    rng = random.Random(seed)
    changed = with_an_odd_value(data[1:], rng) if rng.random() < 0.3 else None
    return atheris.Mutate(data, longest) if changed is None else (data[:1] + changed)[:longest]


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("target", choices=TARGETS)
    options.add_argument("--seconds", type=int, default=600, help="of CPU time")
    options.add_argument("--out", type=Path, default=Path("results/fuzz"), help="for the corpus and crashes")
    options.add_argument("--samples", type=Path, nargs="*", default=[], help="more files to start from")
    arguments = options.parse_args()
    names, parsers = zip(*TARGETS[arguments.target].items(), strict=True)
    out = arguments.out.resolve() / arguments.target
    (corpus := out / "corpus").mkdir(parents=True, exist_ok=True)
    more = [path.read_bytes() for path in arguments.samples if path.is_file()]
    for index, parser in enumerate(parsers):  # an input's first byte chooses the parser
        for number, sample in enumerate([*parser.samples, *more]):
            (corpus / f"sample-{index}-{number}").write_bytes(bytes([index]) + sample)
    folder = tempfile.TemporaryDirectory()
    os.chdir(folder.name)
    warnings.simplefilter("error", RuntimeWarning)  # an overflow gives a wrong number
    crashes: set[str] = set()
    runs, accepted = [0] * len(parsers), [0] * len(parsers)
    began, reported = time.process_time(), 0.0

    def report(seconds: float) -> None:
        for name, tried, good in zip(names, runs, accepted, strict=True):
            print(f"{arguments.target}, {name}: {tried:,} inputs, {good:,} accepted")
        print(
            f"{arguments.target}: {seconds:.0f} s of CPU time, {len(crashes)} crashes",
            *sorted(crashes),
            flush=True,
        )

    def run(data: bytes) -> None:
        nonlocal reported
        index = int.from_bytes(data[:1]) % len(parsers)
        runs[index] += 1
        try:
            accepted[index] += parsers[index].accepts(data[1:], Path(folder.name))
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            if (name := f"{type(error).__name__}-{Path(frame.filename).stem}-{frame.lineno}") not in crashes:
                crashes.add(name)
                (out / f"crash-{name}").write_bytes(data)
                traceback.print_exc()
        seconds = time.process_time() - began
        if seconds >= min(reported + _SECONDS_BETWEEN_REPORTS, arguments.seconds):
            report(reported := seconds)
        if seconds >= arguments.seconds:
            folder.cleanup()
            os._exit(bool(crashes))  # libFuzzer takes any exception for a crash, and never returns

    limits = ["-max_len=16384", "-len_control=0", "-timeout=300", "-rss_limit_mb=2048"]
    atheris.Setup([sys.argv[0], str(corpus), f"-artifact_prefix={out}/", *limits], run, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
