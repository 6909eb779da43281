"""Prints what ./pyproject.toml requires, for the Dockerfile: with EXTRA,EXTRA to run, or with --build."""

import re
import sys
import tomllib
from pathlib import Path


def of_extras(names: str, optional: dict[str, list[str]]) -> list[str]:
    found = []
    for name in re.findall(r"[^,\s]+", names):
        if name not in optional:
            sys.exit(f"there is no extra '{name}'; choose from: {', '.join(optional)}")
        for line in optional[name]:
            ours = re.fullmatch(r"edgenode\[(.*)\]", line)
            found += of_extras(ours[1], optional) if ours else [line]
    return found


def main(wanted: str) -> None:
    file = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
    project = file["project"]
    if wanted == "--build":
        print(*file["build-system"]["requires"], sep="\n")
    else:
        print(*project["dependencies"], *of_extras(wanted, project["optional-dependencies"]), sep="\n")


if __name__ == "__main__":
    main(sys.argv[1])
