import contextlib
import os
import signal
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from hypothesis import settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ["EDGENODE_MIRROR"] = "off"  # no test downloads from the real host
# Tests change folder, and so do the commands that they start.
if os.environ.get("EDGENODE_DATA"):
    os.environ["EDGENODE_DATA"] = str(Path(os.environ["EDGENODE_DATA"]).resolve())

# A shell's background job ignores Ctrl-C, and would pass that on to the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # likewise under nohup
    signal.signal(signal.SIGHUP, lambda *_: None)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_report_header():
    from protocol import build

    build.advice_once()  # so that no test of a command's output meets it
    return f"edgenode: {build.name()}"


@pytest.fixture
def movielens():
    """`movielens("ml-100k")` gives the name back, or skips the test where that data set is absent."""

    def require(name):
        folder = Path(os.environ.get("EDGENODE_DATA", "missing"))
        if not ((folder / f"{name}.zip").exists() or (folder / name).is_dir()):
            pytest.skip(f"{name} is not in the folder that EDGENODE_DATA names")
        return name

    return require


@pytest.fixture(autouse=True)
def results_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("EDGENODE_RESULTS", str(tmp_path / "results"))


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """The `bin` folder of a new environment with the built wheel, which borrows this one's dependencies."""
    folder = tmp_path_factory.mktemp("installed")
    project = Path(__file__).parent.parent
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=project, check=True, capture_output=True)
    venv.create(folder / "env", symlinks=True)
    python = folder / "env" / "bin" / "python"
    install = ["install", "--no-deps", "--no-index", "--no-compile", *folder.glob("*.whl")]
    subprocess.run(
        [sys.executable, "-m", "pip", "--python", python, *install], check=True, capture_output=True
    )
    # A folder named in a .pth file is searched, but its own .pth files, and so the checkout, are not.
    packages = next((folder / "env" / "lib").glob("python*/site-packages"))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return python.parent


@pytest.fixture
def lab(tmp_path, monkeypatch):
    from tests.server.harness import Lab  # after the thread variables are set

    for name in ("CONTROLLER", "BIND", "ADVERTISE", "KEY"):
        monkeypatch.delenv(f"EDGENODE_{name}", raising=False)
    with contextlib.closing(Lab(tmp_path)) as lab:
        yield lab


@pytest.fixture
def key(tmp_path):
    from protocol.keys import write_key

    write_key(tmp_path / "cluster.key")
    return tmp_path / "cluster.key"
