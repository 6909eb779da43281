"""Shows on standard error how far an experiment is: a bar on a terminal, and plain lines elsewhere."""

from rich import progress
from rich.console import Console

from protocol.text import error_summary, printable


class Progress:
    def __init__(self, total: int, done: int, shown: bool) -> None:
        self._total, self._done = total, done
        self._console = Console(stderr=True, quiet=not shown, markup=False, emoji=False, highlight=False)
        self._bar = progress.Progress(
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            console=self._console,
            transient=True,
            refresh_per_second=2,
            redirect_stdout=False,
        )
        self._live = shown and self._console.is_terminal
        self._task = self._bar.add_task("", total=total, completed=done)

    def __enter__(self) -> "Progress":
        skipped = f"; skipping {self._done} already finished" if self._done else ""
        self.say(f"{self._total} run{'s' * (self._total != 1)}{skipped}")
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._bar.stop()

    def say(self, text: str) -> None:
        self._console.print(printable(text), soft_wrap=True)

    def finished(self, label: str, failure: str | None) -> None:
        self._done += 1
        self._bar.advance(self._task)
        if failure or not self._live:
            self.say(
                f"[{self._done}/{self._total}] {label}"
                + (f" failed: {error_summary(failure)}" if failure else "")
            )
