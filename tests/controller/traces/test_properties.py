"""Whatever the layout, a file gives back the requests that were written into it."""

import csv
import io
import json
from datetime import UTC, datetime

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from controller.traces.formats import tables
from controller.traces.layout import SEPARATORS, Layout
from controller.traces.text import Block
from protocol.errors import InputError
from tests.controller.traces.support import outline, trace_of
from tests.controller.traces.test_formats import LOGS, RECORDS, json_lines, records, written

seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
requests = st.lists(
    st.tuples(st.integers(0, 9999), st.integers(0, 5), st.booleans()), min_size=3, max_size=12
)
TIMES = [
    str,
    lambda time: f"{time}000",
    lambda time: datetime.fromtimestamp(time, UTC).isoformat(),
    lambda time: f"{datetime.fromtimestamp(time, UTC):%d/%b/%Y:%H:%M:%S %z}",
]
NAMES = {
    "time": ["time", "Timestamp", "ts", "start_time", "EdgeStartTimestamp"],
    "item": ["item", "URL", "request_uri", "RequestPath", "key"],
    "size": ["size", "bytes_sent", "Size (bytes)", "response_bytes"],
    "status": ["status", "sc-status", "Status Code"],
    "other": ["agent", "upstream_status", "duration_ms", "type"],
}


def rows_of(drawn):
    """The first request always succeeds."""
    for n, (second, item, failed) in enumerate(drawn):
        yield 1_700_000_000 + second, f"/{item}", 1000 + item, 404 if failed and n else 200


def expected(drawn):
    kept = sorted((row for row in rows_of(drawn) if row[3] == 200), key=lambda row: row[0])
    order = list(dict.fromkeys(row[1] for row in kept))
    return [(time - kept[0][0], "abcdef"[order.index(item)], size) for time, item, size, _ in kept]


@seeded
@given(drawn=requests, data=st.data())
def test_any_table_or_json_lines(write, drawn, data):
    order = data.draw(st.permutations(list(NAMES)))
    names = [data.draw(st.sampled_from(NAMES[meaning])) for meaning in order]
    time_as, other = data.draw(st.sampled_from(TIMES)), data.draw(st.text('ab ,;|"\t1', max_size=6))
    cells = [dict(zip(NAMES, (time_as(time), *rest, other), strict=True)) for time, *rest in rows_of(drawn)]
    rows = [[row[meaning] for meaning in order] for row in cells]
    text = io.StringIO()
    if separator := data.draw(st.sampled_from([",", ";", "\t", "|", None])):
        quoting = data.draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
        csv.writer(text, delimiter=separator, quoting=quoting).writerows([names, *rows])
    else:
        text.writelines(json.dumps(dict(zip(names, row, strict=True))) + "\n" for row in rows)
    encoding = data.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
    assert outline(trace_of(write(text.getvalue().encode(encoding)))) == expected(drawn)


@seeded
@given(drawn=requests, data=st.data())
def test_other_fields_anywhere_in_an_access_log(write, drawn, data):
    extras = [
        "0.{n}",
        "{n}",
        "HIT",
        "[tls 1.{n}]",
        '"Mozilla/5.0 (a \\"b\\") {n}"',
        "-",
        "rt={n}",
        "10.0.0.{n}",
    ]
    fields = ["{client}", "-", "-", "[{time}]", '"GET {item} HTTP/1.1" {status} {size}']
    for _ in range(data.draw(st.integers(0, 4))):
        fields.insert(data.draw(st.integers(0, len(fields))), data.draw(st.sampled_from(extras)))
    clients = st.sampled_from(["192.0.2.1", "2001:db8::1", "192.0.2.1, 10.0.0.1"])
    lines = [
        " ".join(fields).format(
            n=n, client=data.draw(clients), time=TIMES[3](time), item=item, status=status, size=size
        )
        for n, (time, item, size, status) in enumerate(rows_of(drawn), 200)
    ]
    assert outline(trace_of(write("\n".join(lines)))) == expected(drawn)


@settings(seeded, max_examples=300)
@given(separator=st.sampled_from(list(SEPARATORS)), data=st.data())
def test_pyarrow_splits_as_python_does(separator, data):
    cell = st.lists(st.sampled_from(["a", "é", " ", '"', '"x"', ":", separator]), max_size=3).map("".join)
    rows = data.draw(st.lists(st.tuples(cell, cell), min_size=1, max_size=3))
    how = (
        Layout(separator, 2, {}, 1),
        {0: 0, 1: 1},
        False,
        Block(1, "".join(separator.join(row) + "\n" for row in rows)),
    )

    def filled(rows):
        cells = zip(*([cell.strip() for cell in rows.cells[n].to_pylist()] for n in (0, 1)), strict=True)
        return [(line, row) for line, row in zip(rows.lines, cells, strict=True) if any(row)]

    if fast := tables._at_once(*how):
        assert filled(fast) == filled(tables._by_line(*how))


@settings(seeded, max_examples=150)
@given(
    text=st.sampled_from([*map(written, LOGS.values()), *map(json_lines, map(records, RECORDS))]),
    data=st.data(),
)
def test_a_damaged_log_is_read_or_refused(write, text, data):
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(text)))
        piece = data.draw(
            st.sampled_from(["", " ", "\n", '"', "\\", "[", "}", "-", "é", "²", "\\ud800", "9" * 30])
        )
        text = text[:start] + piece + text[start + data.draw(st.sampled_from([0, 1, 9, 9999])) :]
    path = write(text)
    try:
        trace = trace_of(path, skip_bad_rows=True)
    except InputError as error:
        assert path.name in str(error) and str(error).isprintable()
    else:
        assert 1 <= len(trace.items) <= text.count("\n") + 1


@pytest.mark.parametrize(
    "ids", [lambda n: n % 700, lambda n: f"u{n % 700}", lambda n: n % 700 if n < 20_000 else f"{n % 700}.0"]
)
def test_batches_leave_no_mark(write, monkeypatch, ids):
    path = write(
        "time,item,user\n" + "".join(f"{n * 7919 % 10007},{ids(n)},{n % 9}\n" for n in range(30_000))
    )
    whole = trace_of(path)
    monkeypatch.setattr("controller.traces.formats.base._BLOCKS_PER_BATCH", 1)
    monkeypatch.setattr("controller.traces.gather._PENDING_BYTES", 1)
    cut = trace_of(path, skip_bad_rows=True)
    assert len(cut.item_keys) == 700
    assert all((getattr(cut, name) == getattr(whole, name)).all() for name in ("times", "items", "users"))
