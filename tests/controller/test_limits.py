"""Input that is far too large is refused at once, by a process that has little time and memory."""

import resource

import pytest

from edgenode import InputError
from tests.support import command, run_inline, small

ZIPF = 'workload.kind = "zipf"\n'


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (10, 10))


def refusal(*arguments):
    done = command("run", *arguments, preexec_fn=capped)
    assert done.returncode == 2 and len(done.stderr) < 600, done.stderr[-600:]
    return done.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[" + "a." * 5000 + "a]", "at most 32 deep (at line 1)"),
        ("\n" + '"a" . ' * 40_000 + "a = 1", "at most 32 deep (at line 2)"),
        ("x = " + "[" * 100_000, "at most 32 deep"),
        ("x = " + "{a=" * 200 + "1" + "}" * 200, "at most 32 deep"),
        ("seed = " + "9" * 5000, "at most 300 characters"),
        ("seed = 0x" + "f" * 5000, "at most 300 characters"),
        ('"' + "a" * 200_000 + '" = 1', "has over 4,096 characters"),
        ('capacity = "' + "9" * 200_000 + '\\nx\\nx"', "at most 300 characters"),
        (ZIPF + "nodes = 50\nworkload.items = 20_000_000", "20,000,000 items on 50 nodes"),
        (ZIPF + "nodes = 10_000", "a mesh of 10,000 nodes has 49,995,000 links"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_scenario_beyond_the_limits(tmp_path, text, cause):
    (tmp_path / "large.toml").write_text(text)
    assert cause in refusal(tmp_path / "large.toml")


@pytest.mark.parametrize("assignment", ["a." * 50_000 + "a=1", "seed=" + "9" * 5000], ids=["key", "number"])
def test_an_assignment_beyond_the_limits(assignment):
    refusal("--set", assignment)


def test_dots_and_digits_in_texts_and_comments_are_no_keys(tmp_path):
    noise = "a." * 100 + "9" * 400
    for quote in ('"', "'", '"""', "'''"):
        keys = f'# {noise} "\ndescription = {quote}{noise}{quote}\nperiods = 1\n{ZIPF}'
        (tmp_path / "noisy.toml").write_text(keys)
        assert run_inline(tmp_path / "noisy.toml")["periods"] == 1


def test_the_memory_at_hand_can_be_stated(monkeypatch):
    monkeypatch.setenv("EDGENODE_MEMORY", "1kB")
    with pytest.raises(InputError, match=r"30 items on 3 nodes with 3 links .* EDGENODE_MEMORY=1GB"):
        run_inline(small())
