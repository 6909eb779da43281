"""Measures the CPU time and memory that loading a trace takes, beside pyarrow alone on the same file.

    python benchmarks/trace_loading.py [ROWS ...]

Each trace is a generated CSV file of unsorted rows with a fractional time, a user, a URL and a size. It has a
user for each 100 rows and a URL for each 10. One fresh process loads it and makes every request table.
In another, pyarrow parses it, encodes both columns of ids and sorts by time, on one thread. Neither counts
its imports. pyarrow holds the whole file, so it is left out above 30 million rows.
Needs a Unix, and 65 MB of temporary disk for each million rows.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

_ROWS_AT_ONCE = 10**6
_MOST_FOR_PYARROW = 30 * 10**6


def write_trace(path: Path, rows: int) -> None:
    rng = np.random.default_rng(1)

    def text(*parts: object) -> pa.Array:
        columns = (part if isinstance(part, str) else pa.array(part).cast("string") for part in parts)
        return pc.binary_join_element_wise(*columns, "")

    with path.open("wb") as file:
        file.write(b"timestamp,client,url,bytes\n")
        for start in range(0, rows, _ROWS_AT_ONCE):
            count = min(_ROWS_AT_ONCE, rows - start)
            items = (rng.random(count) ** 3 * rows / 10).astype(int)
            columns = [
                (1.7e9 + rng.random(count) * 30 * 86400).round(3),
                text("user", rng.integers(rows // 100 + 1, size=count)),
                text("https://cdn.example/video/", items, ".ts"),
                1000 + items % 9000,
            ]
            options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
            pyarrow.csv.write_csv(pa.table(columns, names=list("abcd")), file, options)


def ours(path: str) -> tuple[float, int]:
    import controller.traces.assemble  # noqa: F401
    from controller.scenario.files import load_scenario

    scenario = load_scenario("mec", {"trace.source": path, "nodes": 5})
    began = time.process_time()
    workload = scenario.workload.build(scenario)
    for _ in workload.tables():
        pass
    return time.process_time() - began, len(workload.sizes)


def alone(path: str) -> tuple[float, int]:
    began = time.process_time()
    table = pyarrow.csv.read_csv(path, pyarrow.csv.ReadOptions(use_threads=False))
    table["client"].dictionary_encode()
    items = table["url"].dictionary_encode().chunks[-1]
    pc.sort_indices(table["timestamp"].combine_chunks())
    return time.process_time() - began, len(items.dictionary)


def measure(way: str, path: Path) -> list[float]:
    """CPU seconds, items and the peak of memory in bytes."""
    done = subprocess.run([sys.executable, __file__, way, path], check=True, stdout=subprocess.PIPE)
    return [float(figure) for figure in done.stdout.split()]


def main(arguments: list[str]) -> None:
    if arguments[:1] in (["--ours"], ["--alone"]):
        figures = (ours if arguments[0] == "--ours" else alone)(arguments[1])
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(*figures, peak * (1 if sys.platform == "darwin" else 1024))
        return
    headings = ("rows", "items", "CPU s", "us a row", "peak MiB", "pyarrow's s", "ratio")
    print(*(f"{heading:>12}" for heading in headings), flush=True)
    for rows in map(int, arguments or ["1_000_000", "10_000_000"]):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "trace.csv")
            write_trace(path, rows)
            spent, items, peak = measure("--ours", path)
            cells = [f"{rows:,}", f"{items:,.0f}", f"{spent:.2f}", f"{spent / rows * 1e6:.2f}"]
            cells.append(f"{peak / 2**20:,.0f}")
            if rows <= _MOST_FOR_PYARROW:
                baseline, their_items, _ = measure("--alone", path)
                assert their_items == items
                cells += [f"{baseline:.2f}", f"{spent / baseline:.2f}"]
            print(*(f"{cell:>12}" for cell in cells), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
