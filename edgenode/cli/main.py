"""The entry point. Command modules import their work inside the command, so `--help` stays quick."""

import gc
import importlib
import importlib.util
import os
import sys
from typing import Annotated

import typer

import edgenode
from edgenode.cli.help import Group, with_grouped_help
from protocol import build
from protocol.errors import EdgenodeError, InputError
from protocol.text import printable

INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 10_000  # at Python's 700, a tenth of the start goes on searching the imports
# Each has a `register(app)`. `help.py` gives a command its place in `--help`, and its examples.
COMMAND_MODULES = (
    "run",
    "cluster",
    "watch",
    "inspect",
    "compose",
    "catalogue",
    "data",
    "experiments",
    "train",
    "live",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"edgenode {edgenode.__version__} ({build.name()})")
        if advice := build.advice():
            print(advice, file=sys.stderr)
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=Group,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )

    @app.callback()
    def root(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
        ] = False,
    ) -> None:
        """A distributed emulator for cooperative edge caching."""

    for name in COMMAND_MODULES:
        if importlib.util.find_spec(f"edgenode.cli.{name}"):
            importlib.import_module(f"edgenode.cli.{name}").register(app)
    return with_grouped_help(app)


def main() -> None:
    # Before NumPy loads: processes that each start several BLAS threads slow one another to a crawl.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        build.check()
        build_app()(prog_name="edgenode")
    except EdgenodeError as error:
        # An error may quote a file or a peer, whose text must not steer the terminal.
        text = "\n".join(map(printable, str(error).split("\n")))
        print(f"edgenode: {text}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print("edgenode: out of memory; try fewer nodes, items or periods", file=sys.stderr)
        sys.exit(1)
