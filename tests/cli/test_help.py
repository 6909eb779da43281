import shlex
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from edgenode.cli.help import EXAMPLES
from edgenode.cli.main import build_app


def commands(command, path=()):
    yield path, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*path, name))


COMMANDS = dict(commands(typer.main.get_command(build_app())))


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_help_shows_every_option_and_command_whole_and_an_example(path):
    text = CliRunner().invoke(build_app(), [*path, "--help"], prog_name="edgenode").output
    unwrapped, command = "".join(text.split()), COMMANDS[path]
    for part in [*command.params, *getattr(command, "commands", {}).values()]:
        assert "".join((part.help or "").partition("\n\n")[0].split()) in unwrapped
    assert f"\n  edgenode {' '.join(path)}" in text.partition("\nExample")[2]
    assert "Other commands" not in text and "[[" not in text


@pytest.mark.parametrize("example", [example for examples in EXAMPLES.values() for example in examples])
def test_an_example_is_a_valid_command_line(example):
    words = shlex.split(example.partition(" > ")[0])
    path = max((path for path in COMMANDS if tuple(words[: len(path)]) == path), key=len)
    assert path and COMMANDS[path].make_context("edgenode", words[len(path) :]).args == []


def test_help_loads_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-m", "edgenode", "compare", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "What to run:" in done.stdout
    assert not {"numpy", "matplotlib", "rich", "zmq"} & set(done.stderr.split())
