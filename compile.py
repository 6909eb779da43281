"""Compiles every module that has a .pxd or .pyx file beside it. `python compile.py` does so in this checkout.

A .pxd declares the C types of the module's own source. A .pyx is compiled in the module's place.
"""

import gc
import hashlib
import multiprocessing
import os
import re
import shutil
import sys
import sysconfig
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import Cython
import numpy as np

from protocol import build

ROOT = Path(build.ROOT)
PACKAGES = ("protocol", "controller", "edgenode")
SHARED = "protocol._cython"  # Cython's own support code, compiled once for all modules
# The annotations are mypy's. Indices and division keep Python's checks unless a module turns them off.
DIRECTIVES = {"language_level": 3, "annotation_typing": False, "infer_types": True, "auto_pickle": False}
DIRECTIVES["binding"] = False  # signatures for `inspect` cost a tenth more; the classes of users ask for them
# Both builds must round alike: no fused multiply-add, and no rewriting of arithmetic or of pow.
UNIX_FLAGS = ["-O1", "-g0", "-fno-plt", "-fno-fast-math", "-ffp-contract=off", "-fno-builtin-pow"]
UNIX_FLAGS += ["-w", "-Wno-all"]  # with -w alone, GCC still spends a tenth of its time on finding warnings
FLAGS = ["/fp:strict"] if sys.platform == "win32" else UNIX_FLAGS
# -O2 takes nearly twice as long, and gains only in C loops. A module's .pxd or .pyx asks for it by this line.
OPTIMISE_FULLY = "# optimise fully"
MACROS = [("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")]
SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
_CIMPORT = re.compile(r"^(?:from +([\w.]+) +)?cimport +(\([^)]*|.*)", re.MULTILINE)
_UNUSED_SECONDS = 14 * 86400


class CompileError(Exception):
    pass


def file_of(module: str, suffix: str) -> str:
    return module.replace(".", "/") + suffix


def modules() -> list[str]:
    found = (path for package in PACKAGES for path in sorted((ROOT / package).rglob("*.py")))
    marked = (path for path in found if any(path.with_suffix(kind).exists() for kind in (".pxd", ".pyx")))
    return [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in marked]


def source_of(module: str) -> str:
    return file_of(module, ".pyx" if (ROOT / file_of(module, ".pyx")).exists() else ".py")


def sources_of(module: str) -> dict[str, str | None]:
    """The hash of each file that the module's binary is made from."""
    if module == SHARED:
        return {}
    files, waiting = [file_of(module, ".py")], [file_of(module, ".pyx"), file_of(module, ".pxd")]
    while waiting:
        declarations = waiting.pop()
        if declarations not in files and (ROOT / declarations).exists():
            files.append(declarations)
            for home, names in _CIMPORT.findall((ROOT / declarations).read_text("utf-8")):
                # A name may be a module too.
                found = [home, *(f"{home}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", names))]
                waiting += [file_of(name, ".pxd") for name in found]
    return {file: build.hash_of(file) for file in files}


def binary_name(module: str, sources: dict[str, str | None]) -> str:
    """It changes with all that the binary depends on, so checkouts can share their binaries."""
    tools = [Cython.__version__, np.__version__, sys.version, sysconfig.get_platform()]
    options = [DIRECTIVES, FLAGS, MACROS, *map(os.environ.get, ("CC", "CFLAGS", "LDFLAGS", "ARCHFLAGS"))]
    return f"{module}-{hashlib.sha256(repr([sources, tools, options]).encode()).hexdigest()[:16]}{SUFFIX}"


def compile_module(module: str, sources: dict[str, str | None], binary: Path) -> None:
    from Cython.Build.SharedModule import generate_shared_module
    from Cython.Compiler import Errors, Main, Options

    Errors.LEVEL = 3  # it would warn of every ClassVar
    began = time.monotonic()
    gc.set_threshold(1_000_000)  # Cython would spend a quarter of its time on searching its trees for garbage
    os.chdir(ROOT)  # tracebacks name the source as it is given here
    with tempfile.TemporaryDirectory() as folder:
        c_file = str(Path(folder, module.rpartition(".")[2] + ".c"))
        if module == SHARED:
            generate_shared_module(Options.CompilationOptions(shared_c_file_path=c_file, language_level=3))
        else:
            options = Options.CompilationOptions(
                compiler_directives=dict(DIRECTIVES),
                include_path=[str(ROOT)],
                output_file=c_file,
                shared_utility_qualified_name=SHARED,
            )
            if Main.compile_single(source_of(module), options, module).num_errors:
                raise CompileError(f"Cython refused {module}")
        made = compile_c(module, c_file, folder)
        if sources != sources_of(module):
            raise CompileError(f"{module} was edited while it was compiled")
        put(made, binary)
    print(f"compiled {module} in {time.monotonic() - began:.0f} s", flush=True)


def is_optimised_fully(module: str) -> bool:
    files = (ROOT / file_of(module, kind) for kind in (".pxd", ".pyx"))
    return any(OPTIMISE_FULLY in file.read_text("utf-8").splitlines() for file in files if file.exists())


def compile_c(module: str, c_file: str, folder: str) -> Path:
    from setuptools import Distribution, Extension, errors

    flags = [*FLAGS, "-O2"] if FLAGS is UNIX_FLAGS and is_optimised_fully(module) else FLAGS
    extension = Extension(module, [c_file], [np.get_include()], MACROS, extra_compile_args=flags)
    command = Distribution({"ext_modules": [extension]}).get_command_obj("build_ext")
    command.build_lib = command.build_temp = folder
    try:
        command.ensure_finalized()
        command.run()
    except (errors.CCompilerError, errors.BaseError, OSError) as error:
        raise CompileError(f"the C compiler failed on {module}: {error}") from None
    return Path(command.get_ext_fullpath(module))


def put(source: Path, target: Path) -> None:
    """No other process ever sees half of the file."""
    partial = target.with_name(f"{target.name}.{os.getpid()}")
    shutil.copy(source, partial)
    partial.replace(target)


def compile_many(jobs: dict[str, tuple[dict[str, str | None], Path]]) -> None:
    """Each worker takes many modules, since Cython needs a second to start. The longest go first."""
    ours = sorted(jobs.keys() - {SHARED}, key=lambda module: -(ROOT / source_of(module)).stat().st_size)
    with ProcessPoolExecutor(min(os.cpu_count() or 1, 8), multiprocessing.get_context("spawn")) as pool:
        running = [pool.submit(compile_module, module, *jobs[module]) for module in ours]
        if SHARED in jobs:  # apart from the others, since it changes Cython's global options
            compile_module(SHARED, *jobs[SHARED])
        for job in running:
            job.result()


def compile_all(into: Path, cache: Path) -> None:
    sources = {module: sources_of(module) for module in (SHARED, *modules())}
    names = {module: binary_name(module, files) for module, files in sources.items()}
    missing = [module for module, name in names.items() if not (cache / name).exists()]
    if missing:
        with tempfile.TemporaryDirectory() as folder:  # fail at once where there is no compiler
            Path(folder, "probe.c").write_text("#include <Python.h>\nvoid *PyInit_probe(void) {return 0;}\n")
            compile_c("probe", str(Path(folder, "probe.c")), folder)
        compile_many({module: (sources[module], cache / names[module]) for module in missing})

    into.mkdir(parents=True, exist_ok=True)
    for name in names.values():
        (cache / name).touch()
        if not (into / name).exists():
            put(cache / name, into / name)
    hashes = {file: digest for files in sources.values() for file, digest in files.items()}
    lines = [f"source {file} {digest}\n" for file, digest in hashes.items()]
    lines += [f"module {module} {name}\n" for module, name in names.items()]
    (into / "next").write_text("".join(lines), "utf-8")
    (into / "next").replace(into / build.MANIFEST)
    for old in into.glob(f"*{SUFFIX}"):
        if old.name not in names.values():
            old.unlink()
    for old in cache.glob(f"*{SUFFIX}"):
        if old.stat().st_mtime < time.time() - _UNUSED_SECONDS:
            old.unlink(missing_ok=True)


def main(root: str = build.ROOT) -> None:
    with tempfile.TemporaryDirectory() as spare:
        cache = Path(build.cache_folder())
        try:
            cache.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=cache).close()
        except OSError:
            cache = Path(spare)
        try:
            compile_all(Path(root, build.BINARIES), cache)
        except CompileError as error:
            sys.exit(f"error: {error}")


if __name__ == "__main__":
    main(*sys.argv[1:])
