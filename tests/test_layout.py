"""The modules form no circle, and docs/architecture.md shows the folders that there are."""

import re
from pathlib import Path

import grimp
import networkx

PROJECT = Path(__file__).parents[1]
PACKAGES = ("protocol", "controller", "edgenode")


def test_no_modules_import_each_other_in_a_circle():
    imports = grimp.build_graph(*PACKAGES, cache_dir=None)  # with those for types, and inside functions
    # `edgenode` itself names the whole public surface, and loads none of it until it is asked for.
    modules = imports.modules - {"edgenode"}
    graph = networkx.DiGraph({name: imports.find_modules_directly_imported_by(name) for name in modules})
    assert [sorted(part) for part in networkx.strongly_connected_components(graph) if len(part) > 1] == []


def test_the_architecture_page_shows_every_folder():
    layout = (PROJECT / "docs/architecture.md").read_text().split("```")[1]
    shown, parents = set(), []
    for indent, name in re.findall(r"^( *)(\w+)/", layout, re.MULTILINE):
        parents[len(indent) // 2 :] = [name]
        shown.add("/".join(parents))
    found = {
        marker.parent.relative_to(PROJECT).as_posix()
        for package in PACKAGES
        for marker in (PROJECT / package).rglob("__init__.py")
    }
    # Each family of policies and each long paper has a folder too.
    assert shown == {name for name in found if not re.search("/(policies|papers)/", name)}
