"""One self-contained HTML page, and the same text as a notebook shows it."""

import base64
import html
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.results import write_whole, writing
from edgenode.experiments.reporting.charts import Chart
from edgenode.experiments.reporting.tables import Table, tag
from protocol.errors import InputError
from protocol.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 90em;
       margin: 2em auto; padding: 0 1em }
p, figcaption { max-width: 66rem }
h1 { font-size: 1.6em } h2 { font-size: 1.15em; margin-top: 2em }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: .9em; font-variant-numeric: tabular-nums }
th, td { padding: .3em .7em; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
th { border-bottom: 2px solid #888; vertical-align: bottom }
.number { text-align: right } td.number, td.word { white-space: nowrap }
.warning { background: #fff4d6; border-left: 4px solid #e69f00; padding: .5em 1em }
.note, figcaption { color: #555; font-size: .9em }
figure { margin: 2em 0 } img { width: 100%; max-width: 62em } img.narrow { max-width: 31em }
</style>"""


@dataclass(frozen=True)
class Page:
    title: str
    lines: Sequence[str]
    warnings: Sequence[str]
    tables: Sequence[Table]
    charts: Sequence[Chart]
    appendix: Sequence[Table] = ()

    def write(self, folder: Path) -> list[Path]:
        """Returns the files written, the page first."""
        from edgenode.experiments.reporting import drawing  # Matplotlib takes a second to load

        written = [folder / "report.html"]
        parts = [_HEAD, tag("title", self.title), tag("h1", self.title), *self._opening()]
        figures = []
        for chart in self.charts:
            name, files = re.sub(r"[^\w-]+", "_", chart.name), drawing.render(chart)
            for suffix, content in files.items():
                written.append(path := folder / "figures" / f"{name}.{suffix}")
                with writing(path):
                    path.parent.mkdir(exist_ok=True)
                    path.write_bytes(content)
            figures.append(_figure(chart, name, files["png"]))
        parts += [*map(Table.html, self.tables), *figures, *map(Table.html, self.appendix)]
        write_whole(written[0], "\n".join([*parts, "</html>\n"]))
        for name, form in (("tables.md", Table.titled_markdown), ("tables.tex", Table.latex)):
            written.append(folder / name)
            write_whole(written[-1], "\n".join(map(form, [*self.tables, *self.appendix])))
        return written

    def fragment(self) -> str:
        """For a notebook, which has its own style and shows a figure when it is asked for."""
        return "\n".join([*self._opening(), *(table.html("h4") for table in self.tables)])

    def figure(self, name: str | None = None) -> "Figure":
        """The named chart, or else the first."""
        from edgenode.experiments.reporting import drawing

        for chart in self.charts:
            if name in (None, chart.name):
                return drawing.draw(chart)
        names = ", ".join(chart.name for chart in self.charts)
        raise InputError(f"no figure is named '{name}'; choose from {names}" if names else "nothing to draw")

    def _opening(self) -> list[str]:
        warnings = [tag("p", warning, "warning") for warning in self.warnings]
        return [*warnings, *(tag("p", line) for line in self.lines)]


def synthetic_warning(summaries: Sequence[Mapping[str, Any]]) -> list[str]:
    names = dict.fromkeys(summary["trace"]["name"] for summary in summaries if summary["trace"]["synthetic"])
    return [f"Synthetic workload: {', '.join(names)}. Its requests are generated, not recorded."] * bool(
        names
    )


def provenance(summaries: Sequence[Mapping[str, Any]]) -> Table:
    rows: dict[tuple[str, str], None] = {}
    for summary in summaries:
        if checksum := summary["trace"].get("checksum"):
            rows[summary["trace"]["name"], checksum] = None
        rows.update(dict.fromkeys(summary.get("versions", {}).items()))
    return Table("Data and versions", ["What", "Version or checksum"], list(rows), 2)


def _figure(chart: Chart, name: str, png: bytes) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    style = "narrow" if len(chart.plots) == 1 else "wide"
    image = f'<img class="{style}" alt="{html.escape(printable(chart.caption))}" src="{source}">'
    return f"<figure>{image}{tag('figcaption', f'{name}: {chart.caption}')}</figure>"
