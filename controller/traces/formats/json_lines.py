"""Reads a JSON object a line. A nested field is named by its path, as in `request.uri`."""

import contextlib
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from controller.traces.arrow import as_texts, texts
from controller.traces.formats.base import Format, Rows, line_numbers, parsed
from controller.traces.text import Block, TextFile

# syslog and Docker Compose put their own words in front, and an array has a comma behind.
_OBJECT = re.compile(r'(?:[^{"]*?[:|] +|[\s\[,]*)(\{.*\})[\s,\]]*')
_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64()}
_MOST_FIELDS = 1000
_Path = tuple[str, ...]


def json_lines(file: TextFile) -> Format | None:
    records = [record for line in file.head.values() if (record := _record(line)) is not None]
    if 3 * len(records) < len(file.head):
        return None
    fields = [dict(_leaves(record)) for record in records]
    paths = list(dict.fromkeys(path for record in fields for path in record))[:_MOST_FIELDS]

    def rows(wanted: list[int]) -> Iterator[Rows]:
        kinds = {paths[n]: {type(record.get(paths[n])) for record in fields} - {type(None)} for n in wanted}
        schema = _schema({path: {float} if kind == {int, float} else kind for path, kind in kinds.items()})
        places = {index: paths[index] for index in wanted}
        return parsed(
            file.blocks(1),
            lambda block: _at_once(block, schema, places),
            lambda block: _by_line(block, places),
        )

    samples = [[_cell(record.get(path)) for record in fields] for path in paths]
    names = [".".join(path) for path in paths]
    return Format("JSON lines", names, samples, rows, is_header=lambda line: line.strip() in ("[", "]"))


def _record(line: str) -> dict[str, Any] | None:
    if found := _OBJECT.fullmatch(line):
        # nginx writes \x22 for a quote unless it is told to escape for JSON.
        for text in (found[1], found[1].replace(r"\x", r"\u00")):
            with contextlib.suppress(ValueError, RecursionError):
                return dict(json.loads(text, strict=False))
    return None


def _leaves(record: dict[str, Any], above: _Path = ()) -> Iterator[tuple[_Path, Any]]:
    for key, value in record.items():
        if isinstance(value, dict) and len(above) < 8:
            yield from _leaves(value, (*above, key))
        else:
            yield (*above, key), value


def _cell(value: Any) -> str:
    if isinstance(value, list):  # as a header's values are
        value = value[0] if value else None
    return "" if value is None or isinstance(value, dict | list) else str(value)


def _schema(kinds: dict[_Path, set[type]]) -> Any:
    """None where a field has no one type that pyarrow reads as we would."""
    fields = []
    for key in dict.fromkeys(path[0] for path in kinds):
        below = {path[1:]: kind for path, kind in kinds.items() if path[0] == key}
        if () in below:
            kind = _TYPES.get(next(iter(below[()]), str)) if len(below) == 1 >= len(below[()]) else None
        else:
            kind = _schema(below)
        if kind is None or not key.isascii():
            return None
        fields.append((key, kind))
    return pa.struct(fields)


def _at_once(block: Block, schema: Any, places: dict[int, _Path]) -> Rows | None:
    count = block.text.count("\n")
    if schema is None or block.text[0] != "{" or block.text.count("}\n{") != count - 1:
        return None
    content = block.text.encode()
    with contextlib.suppress(pa.ArrowException):
        found = pyarrow.json.read_json(
            pa.py_buffer(content),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(content) + 1),
            pyarrow.json.ParseOptions(
                explicit_schema=pa.schema(list(schema)), unexpected_field_behavior="ignore"
            ),
        )
        while any(pa.types.is_struct(kind) for kind in found.schema.types):
            found = found.flatten()
        if len(found) == count and len(set(found.column_names)) == len(places):
            found.validate(full=True)  # half of a surrogate pair is no UTF-8
            cells = {index: as_texts(found[".".join(path)]) for index, path in places.items()}
            return Rows(line_numbers(block, count), cells, block=block)
    return None


def _by_line(block: Block, places: dict[int, _Path]) -> Rows:
    records, faults = {}, {}
    for number, line in enumerate(block.text.split("\n")[:-1], block.line):
        if (record := _record(line)) is None:
            faults[number] = "it is not one whole JSON object"
        else:
            records[number] = record
    cells = {
        n: texts([_cell(_at(record, path)) for record in records.values()]) for n, path in places.items()
    }
    return Rows(np.array(list(records), np.int64), cells, faults, block)


def _at(value: Any, path: _Path) -> Any:
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value
