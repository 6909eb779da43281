import io
import os
import subprocess
import sys
import threading

import pytest

from controller.dashboard.display import Display, LogLines, TimeLeft, print_summary
from tests.controller.monitoring.support import HOSTILE, play, with_states

SMALL = ["--engine", "inline", "--set", "workload.kind=zipf", "--periods", "20", "--capacity", "4"]


def in_a_terminal(*arguments, **environment):
    """What the command writes to a terminal as its standard error, and its standard output."""
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    environment = (
        os.environ | {"TERM": "xterm", "LC_ALL": "C.UTF-8", "COLUMNS": "80", "LINES": "24"} | environment
    )
    line = [sys.executable, "-m", "edgenode", *arguments]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = bytearray()
        with open(ours, "rb", buffering=0) as terminal:
            try:
                while chunk := terminal.read(4096):
                    shown += chunk
            except OSError:  # how Linux says that the other end has closed
                pass
        printed = process.stdout.read()
    assert process.returncode == 0, shown
    return shown.decode(), printed.decode()


def test_a_terminal_gets_the_dashboard_and_its_cursor_back():
    shown, printed = in_a_terminal("run", *SMALL, "--json")
    assert "━" in shown
    assert "finished" in shown
    assert shown.rindex("\x1b[?25h") > shown.rindex("\x1b[?25l")
    assert printed.startswith("{")
    assert "\x1b" not in printed


def test_the_c_locale_gets_the_dashboard_in_ascii():
    shown, _ = in_a_terminal("run", *SMALL, LC_ALL="C")
    assert shown.isascii()
    assert "=====" in shown


def test_a_dumb_terminal_gets_log_lines():
    shown, _ = in_a_terminal("run", *SMALL, TERM="dumb")
    assert "\x1b" not in shown
    assert "finished: period 20/20" in shown


def test_log_lines_come_at_each_change_of_state_and_every_five_seconds(snapshot):
    stream, time = io.StringIO(), [0]
    log = LogLines(stream, True, lambda: time[0])
    log.show(with_states(snapshot, {4: "waiting"}).model_copy(update={"state": "waiting"}), None)
    for time[0] in range(1, 13):
        log.show(with_states(snapshot, {2: "lost"}).model_copy(update={"period": time[0]}), 30)
    log.show(snapshot.model_copy(update={"state": "finished"}), None)
    log.tell([HOSTILE])
    title, waiting, *running, finished, notice = stream.getvalue().splitlines()
    assert "marl (sees hits) on synthetic" in title
    assert waiting == "waiting for node 4 (4 of 5 ready)"
    assert [line.split()[3] for line in running] == ["1/40,", "6/40,", "11/40,"]
    assert running[0].endswith("0:30 left, node 2 lost")
    assert "finished: period 40/40" in finished
    assert notice.isascii()
    assert notice.isprintable()


def test_an_output_that_blocks_holds_up_no_update(snapshot):
    released = threading.Event()

    class Paused(io.StringIO):
        def write(self, text):
            released.wait()
            return super().write(text)

    stream = Paused()
    display = Display(LogLines(stream, True))
    for _ in range(1000):
        display.update(snapshot)
    display.update(snapshot.model_copy(update={"state": "finished"}))
    released.set()
    display.close()
    assert "finished" in stream.getvalue().splitlines()[-1]


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_reader_that_goes_away_does_not_end_the_run():
    class Gone(io.StringIO):
        def write(self, text):
            raise BrokenPipeError

    assert play([Display(LogLines(Gone(), True))])[1]["digest"] == play()[1]["digest"]


def test_time_left_follows_the_recent_speed(snapshot):
    time_left = TimeLeft()
    for second in range(1, 61):
        period = second if second <= 30 else 30 + 10 * (second - 30)
        left = time_left.seconds_left(
            snapshot.model_copy(update={"elapsed": second, "period": period, "periods": 1000})
        )
        assert second != 30 or left == 970
    assert left == 67


def test_the_summary_gives_the_figures_and_what_qualifies_them(capsys):
    summary = play()[1].summary
    print_summary(summary)
    whole = capsys.readouterr().out
    for expected in (
        "marl, sees hits",
        "synthetic",
        f"{summary['hit_rate']:.2%} of requests",
        summary["digest"],
    ):
        assert expected in whole
    assert "PARTIAL" not in whole
    assert "outages" not in whole

    print_summary(summary | {"partial": True, "state": "interrupted", "scenario": HOSTILE})
    partial = capsys.readouterr().out
    assert partial.startswith("PARTIAL RUN interrupted after 40 periods")
    assert partial.replace("\n", "").isprintable()


def test_the_summary_lists_outages(capsys):
    node = {"node": 2, "from_period": 5, "to_period": None, "cause": "its connection closed"}
    link = {"link": [1, 3], "from_period": 7, "to_period": 1200, "cause": "its connection broke"}
    print_summary(play()[1].summary | {"outages": [node, *[link] * 11], "dropped_messages": 3})
    text = capsys.readouterr().out
    assert "outages     node 2 from period 5 to the end: its connection closed" in text
    assert text.count("link 1-3 from period 7 until 1,200: its connection broke") == 9
    assert "and 2 more" in text
    assert "3 bad or stale messages" in text
