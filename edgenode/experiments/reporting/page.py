"""One self-contained HTML page. All text passes through `_tag`, which escapes it."""

import base64
import html
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.results import write_whole, writing
from edgenode.experiments.reporting.charts import Chart
from edgenode.experiments.reporting.drawing import render
from edgenode.experiments.reporting.tables import Table
from protocol.text import printable

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 72em;
       margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.6em } h2 { font-size: 1.15em; margin-top: 2em }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: .9em; font-variant-numeric: tabular-nums }
th, td { padding: .3em .7em; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
th { border-bottom: 2px solid #888; vertical-align: bottom }
.number { text-align: right } td.number { white-space: nowrap }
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
        written = [folder / "report.html"]
        parts = [_HEAD, _tag("title", self.title), _tag("h1", self.title)]
        parts += [_tag("p", warning, "warning") for warning in self.warnings]
        parts += [_tag("p", line) for line in self.lines]
        parts += map(_table, self.tables)
        for chart in self.charts:
            name, files = re.sub(r"[^\w-]+", "_", chart.name), render(chart)
            for suffix, content in files.items():
                written.append(path := folder / "figures" / f"{name}.{suffix}")
                with writing(path):
                    path.parent.mkdir(exist_ok=True)
                    path.write_bytes(content)
            parts.append(_figure(chart, name, files["png"]))
        parts += map(_table, self.appendix)
        write_whole(written[0], "\n".join([*parts, "</html>\n"]))
        return written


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


def _tag(name: str, text: str, style: str = "") -> str:
    opening = f'{name} class="{style}"' if style else name
    return f"<{opening}>{html.escape(printable(text))}</{name}>"


def _table(table: Table) -> str:
    def row(name: str, cells: Sequence[str]) -> str:
        tags = (_tag(name, cell, "number" * (at >= table.text_columns)) for at, cell in enumerate(cells))
        return f"<tr>{''.join(tags)}</tr>\n"

    rows = row("th", table.header) + "".join(row("td", cells) for cells in table.rows)
    note = _tag("p", table.note, "note") if table.note else ""
    return f'{_tag("h2", table.title)}\n<div class="scroll"><table>\n{rows}</table></div>{note}'


def _figure(chart: Chart, name: str, png: bytes) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    style = "narrow" if len(chart.plots) == 1 else "wide"
    image = f'<img class="{style}" alt="{html.escape(printable(chart.caption))}" src="{source}">'
    return f"<figure>{image}{_tag('figcaption', f'{name}: {chart.caption}')}</figure>"
