"""The published pages hold the tables that `edgenode reproduce --page` writes."""

import re
from pathlib import Path

import pytest

from controller.scenario.section import kinds
from edgenode.experiments.commands.reproduce import PAPERS, PUBLISHED_SEEDS

PAGES = Path(__file__).parents[3] / "docs" / "reproductions"


@pytest.mark.parametrize("paper", kinds(PAPERS))
def test_every_published_row_has_enough_seeds_and_the_simple_rules_come_last(paper):
    text = (PAGES / f"{paper}.md").read_text("utf-8")
    tables = dict(re.findall(r"<!-- table (\S+) -->(.*?)<!-- end -->", text, re.DOTALL))
    assert "claims" in tables and list(tables)[-1] == "simple-rules"
    for table in tables.values():
        header, _, *rows = (line.split("|") for line in table.splitlines() if line.startswith("|"))
        assert min(int(row[header.index(" Seeds ")]) for row in rows) >= PUBLISHED_SEEDS
        assert "not measured" not in table
