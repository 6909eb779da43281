"""Which build runs, tried on a small project that has our build files and two modules of its own."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[1]
COPIED = ("compile.py", "hatch_build.py", "pyproject.toml", "README.md", "LICENSE")
FILES = {
    "edgenode/__init__.py": "import protocol\n",
    "edgenode/low.py": "def fused(a, b, c):\n    return a * b + c\n",
    "edgenode/low.pxd": "cpdef double fused(double a, double b, double c)\n",
    "edgenode/high.py": "from edgenode.low import fused\ndef answer(a):\n    return fused(a, 10.0, -1.0)\n",
    "edgenode/high.pxd": "from edgenode.low cimport fused\ncpdef double answer(double a)\n",
}
ASK = "from edgenode.high import answer; from protocol import build; print(build.name(), answer(0.1))"


def python(folder, *arguments, **variables):
    env = {key: value for key, value in os.environ.items() if key not in ("EDGENODE_BUILD", "PYTHONPATH")}
    command = [sys.executable, "-B", *arguments]
    return subprocess.run(command, cwd=folder, env=env | variables, capture_output=True, text=True)


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "project"
    for package in ("protocol", "edgenode"):
        (folder / package).mkdir(parents=True)
    for name in (*COPIED, "protocol/__init__.py", "protocol/build.py", "protocol/errors.py"):
        shutil.copy(PROJECT / name, folder / name)
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture
def compiled(project):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    done = python(project, "compile.py")
    assert done.returncode == 0, done.stderr
    return project


def test_both_builds_round_alike(compiled):
    assert python(compiled, "-c", ASK).stdout == "compiled 0.0\n"  # a fused multiply-add gives 5.6e-17
    assert python(compiled, "-c", ASK, EDGENODE_BUILD="uncompiled").stdout == "uncompiled 0.0\n"
    assert python(compiled, "compile.py").stdout == ""  # nothing is compiled twice


def test_an_edit_shows_at_once_even_through_a_module_that_calls_it_in_c(compiled):
    (compiled / "edgenode/low.py").write_text(FILES["edgenode/low.py"].replace("+", "-"))
    assert python(compiled, "-c", ASK).stdout == "uncompiled 2.0\n"
    refused = python(compiled, "-c", "from protocol import build; build.check()", EDGENODE_BUILD="compiled")
    assert "edgenode/low.py has changed since it was compiled" in refused.stderr
    assert python(compiled, "compile.py").returncode == 0
    assert python(compiled, "-c", ASK).stdout == "compiled 2.0\n"


def test_changed_declarations_recompile_the_modules_that_use_them(compiled):
    (compiled / "edgenode/low.pxd").write_text(FILES["edgenode/low.pxd"].replace("double a", "float a"))
    assert python(compiled, "-c", ASK).stdout == "uncompiled 0.0\n"
    assert python(compiled, "compile.py").returncode == 0
    assert python(compiled, "-c", ASK).stdout.startswith("compiled 1.49")  # 0.1 has become a C float


def test_without_a_compiler_the_wheel_is_pure_and_says_so_once(project, tmp_path):
    without = {"CC": "/no/compiler", "XDG_CACHE_HOME": str(tmp_path / "cache")}
    build = ("-m", "hatchling", "build", "--target", "wheel")
    assert python(project, *build, EDGENODE_BUILD="compiled", **without).returncode != 0
    assert python(project, *build, **without).returncode == 0
    (wheel,) = (project / "dist").glob("*-py3-none-any.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    ask = ("-c", "from protocol import build; print(build.advice_once())")
    assert "Install a C compiler" in python(tmp_path / "site", *ask, **without).stdout
    assert python(tmp_path / "site", *ask, **without).stdout == "None\n"
