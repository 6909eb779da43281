"""Says in words what some runs were: their trace, their setting and their seeds."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from edgenode.experiments.design.grid import text_of

Summary = Mapping[str, Any]


def label_of(settings: Mapping[str, Any]) -> str:
    return " ".join(f"{key}={text_of(value)}" for key, value in settings.items() if value is not None)


def workloads_of(summaries: Iterable[Summary]) -> str:
    traces = [summary["trace"] for summary in summaries]
    names = dict.fromkeys(trace["name"] + " (synthetic)" * trace["synthetic"] for trace in traces)
    return ", ".join(names) or "no finished run"


def seeds_of(summaries: Iterable[Summary]) -> str:
    seeds = sorted({summary["seed"] for summary in summaries})
    if len(seeds) > 2 and seeds[-1] - seeds[0] == len(seeds) - 1:
        return f"seeds {seeds[0]} to {seeds[-1]}"
    return f"seed{'s' * (len(seeds) != 1)} {', '.join(map(str, seeds)) or 'none'}"


def circumstances(summaries: Sequence[Summary], setting: str = "") -> str:
    """The end of a caption. `setting` holds the keys that a summary does not record."""
    if not summaries:
        return ""
    scenarios = ", ".join(dict.fromkeys(summary["scenario"] for summary in summaries))
    parts = [f"scenario {scenarios}", *(_extent(summaries, key) for key in ("nodes", "periods")), setting]
    return (
        f"Trace: {workloads_of(summaries)}. Setting: {', '.join(filter(None, parts))}; {seeds_of(summaries)}."
    )


def warmup_note(summaries: Sequence[Summary]) -> str:
    if not any(summary.get("warmup_periods") for summary in summaries):
        return ""
    return f"A warm-up of {_extent(summaries, 'warmup_periods', 'period')} is played and not counted."


def _extent(summaries: Sequence[Summary], key: str, noun: str = "") -> str:
    least, most = (pick(summary.get(key, 0) for summary in summaries) for pick in (min, max))
    return f"{f'{least:,} to ' * (least < most)}{most:,} {noun or key.removesuffix('s')}{'s' * (most != 1)}"
