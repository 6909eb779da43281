import bz2
import gzip
import lzma
import random
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.errors import InputError
from tests.controller.traces.support import refusal, replayed, workload_of, zipped

CLEAN = (
    "time,user,item,node,size,weight\n"
    "1700000000.5,José,café,west,1200,1.5\n"
    "1700003600.25,bob,b,east,350,2\n"
    "1700003600.5,José,café,east,1200,0.25\n"
    "1700010800.5,al,x,west,45000,1\n"
)
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Latin-1": CLEAN.encode("latin-1"),
    "split accents": unicodedata.normalize("NFD", CLEAN),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("45000", '"45,000"'),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,,,\n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "title": "Requests by time and item\nExported 2024-01-01,,\n\n" + CLEAN,
    "title above spaces": "time item list\n" + CLEAN.replace(",", " "),
    "comments": "# a note\n#" + HEADER + "".join(ROWS[:2]) + "# another, here\n" + "".join(ROWS[2:]),
    "joined files": CLEAN.replace(ROWS[2], "\ufeff" + HEADER + ROWS[2]),
    "other names": "TimeStamp,Client IP,obj_id,Server,Bytes,WEIGHT\n" + "".join(ROWS),
    "a row number too": "id," + HEADER + "".join(f"{n},{row}" for n, row in enumerate(ROWS)),
    "any order": HEADER + "".join(reversed(ROWS)),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"README": "hello", "logs/a.csv": CLEAN, "__MACOSX/logs/._a.csv": "x"}),
}


def test_a_clean_table(write):
    workload = workload_of(write(CLEAN), {"nodes": 2})
    requests = replayed(write(CLEAN), {"nodes": 2})
    assert requests.periods == [0, 0, 1, 3]
    assert requests.nodes == [2, 1, 1, 2]
    assert requests.weights == [1.5, 2, 0.25, 1]
    assert [requests.sizes[item] for item in requests.items] == [1200, 350, 1200, 45000]
    assert requests.users[0] == requests.users[2] and workload.users == 3
    assert workload.sizes_in_bytes and not workload.synthetic and workload.warnings == ()


@pytest.mark.parametrize("form", SAME)
def test_other_forms_equal_the_clean_file(write, form):
    assert replayed(write(SAME[form], "other")) == replayed(write(CLEAN))


@pytest.mark.parametrize("top", ["", "My log\n", "when who a b what\n"])
def test_columns_can_be_named(write, top):
    path = write(top + "0 ann x y 7 rest\n3600 bob x y 5 and more\n")
    requests = replayed(path, columns="time,user,-,-,item")
    assert (requests.periods, requests.items) == ([0, 1], [1, 0])


@pytest.mark.parametrize("rows", ["0 9 100\n7200 8 50\n", "0,9,100\n7200,8,50\n", "0,5 9 100\n7200,5 8 50\n"])
def test_bare_rows_are_time_item_size(write, rows):
    requests = replayed(write(rows))
    assert (requests.periods, requests.items, requests.sizes) == ([0, 2], [1, 0], [50, 100])


def test_ids_are_text(write):
    items = replayed(write('time,item\n1,7\n2,007\n3, 7\n4,"a,b"\n5,A\n6,a\n7,7.0\n8,#tag\n9,NA\n')).items
    assert items[0] == items[2] == items[6] and len(set(items)) == 7


def test_blocks_of_a_long_file_join_up(write):
    rng = random.Random(1)
    rows = [(rng.randrange(10**6), rng.randrange(500)) for _ in range(30_000)]
    lines = [f"{time},{item}\n" for time, item in rows]
    lines[12_000] = f'"{rows[12_000][0]}",{rows[12_000][1]}\n'
    requests = replayed(write("time,item\n" + "".join(lines)))
    assert requests.items == [item for _, item in sorted(rows, key=lambda row: row[0])]
    lines[25_000] = "oops,1\n"
    assert "line 25002: the time 'oops'" in refusal(write("time,item\n" + "".join(lines)))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("soon,a,1", "the time 'soon' is not a number"),
        ("nan,a,1", "the time 'nan' is not a number"),
        ("#N/A,a,1", "the time '#N/A'"),
        ("2,,1", "the item is missing"),
        ("2,a,-1", "the weight '-1' is negative"),
        ("2,a,1e999", "too large"),
        ("2,a", "expected 3 cells between commas, found 2"),
        ("2,a,1,5", "found 4"),
        ('2,"a,1', "quotes do not pair up"),
    ],
)
def test_a_bad_row_stops_the_run_or_is_counted(write, row, cause):
    path = write(f"time,item,weight\n1,a,1\n\n{row}\n3,b,1\n")
    message = refusal(path)
    assert f"{path}, line 4" in message and cause in message and "skip_bad_rows" in message
    workload = workload_of(path, skip_bad_rows=True)
    assert workload.details == {"bad_rows": 1} and "skipped 1 bad row" in workload.warnings[0]
    assert len(replayed(path, skip_bad_rows=True).items) == 2


def test_a_short_row_and_a_long_one_do_not_make_up_for_each_other(write):
    assert "line 3" in refusal(write("time,item\n1,1\n2\n3,3,3\n"))


def test_a_bad_first_row_is_not_taken_for_a_title(write):
    assert "line 1" in refusal(write("oops 1 10\n2 1 10\n3 2 20\n"))
    assert "line 1" in refusal(write("1 1\n2 1 10\n3 2 20\n4 2 20\n"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,url,movieId\n1,a,2\n", "line 1: both 'url' and 'movieId' could be the item"),
        ("timestamp,url,time\n1700000000,a,0.2\n", "could be the time"),
        ("time,thing\n1,a\n", "line 1: none of 'time', 'thing' names the item"),
        ("foo,bar,baz\n1,2,3\n", "names the time or item"),
        ("moment,item\n1,a\n2,b\n", "trace.period_requests"),
        ("1,2,3,4,5\n2,2,3,4,5\n", "line 1: there is no header"),
        ("".join(f"{n} {n % 4} {n + 1}\n" for n in range(20)), "most items' sizes then vary"),
        ('time,item,size\n1,a,"1,234"\n', "line 2: the size '1,234' may have decimals or a thousands"),
        ("time;item;size\n1;a;1.234\n", "trace.decimal"),
        ("time,item\n01/02/2024 10:00,a\n", "trace.time_format=%d/%m/%Y %H:%M"),
        (
            "time,item\n2024-01-01T10:00Z,a\n2024-01-01T11:00,a\n",
            "line 3: the time '2024-01-01T11:00' has no",
        ),
        ("time,item\n1.7E+09,a\n", "rounded by a spreadsheet"),
        ("time,item\n45292.5,a\n45293.25,a\n", "count of days"),
        ("time,item\n20240101,a\n20240102,a\n", "may be dates or seconds"),
        ("time,item\n20240101100000,a\n", "trace.time_unit"),
        ("", "is empty"),
        ("time,item\n", "has no requests"),
        ("time,item,weight\n1,a,0\n", "every weight"),
    ],
)
def test_what_is_ambiguous_is_refused_even_when_bad_rows_are_skipped(write, text, cause):
    path = write(text)
    message = refusal(path, skip_bad_rows=True)
    assert str(path) in message and cause in message


def test_the_decimal_mark_can_be_stated(write):
    path = write("time;item;size\n1;a;1.234\n")
    assert replayed(path, decimal=",").sizes == [1234]
    assert replayed(path, decimal=".").sizes == [1.234]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [("time,iten", "did you mean 'item'"), ("time,item,url", "twice"), ("time,-", "needs an item")],
)
def test_wrong_column_names(write, columns, cause):
    assert cause in refusal(write("1,2,3\n"), columns=columns)


def test_an_item_has_its_largest_size_and_never_none(write):
    workload = workload_of(write("time,item,size\n0,1,10\n1,1,30\n2,2,0\n3,3,-\n4,3,8\n9999,2,\n"))
    assert workload.sizes.tolist() == [30, 1, 8]
    assert "varies for 1 item" in workload.warnings[0] and "missing for 1 item" in workload.warnings[1]


def test_any_text_is_read_or_refused(write):
    pieces = [
        "time",
        "item",
        "size",
        "date",
        "node",
        ",",
        ";",
        "\t",
        " ",
        "::",
        '"',
        "\n",
        "\n",
        "#",
        "1",
        "2.5",
    ]
    pieces += ["1,234", "-", "a", "2024-01-01", "10:00", "é", "\0", "1e400", "²"]
    tops = ["", "time,item\n", "date time item size\n", "time;item;node;weight\n1;a;b;1\n", "1::2::3::4\n"]

    @given(st.sampled_from(tops), st.lists(st.sampled_from(pieces), max_size=25), st.booleans())
    def check(top, parts, skip):
        path = write(top + "".join(parts))
        try:
            workload = workload_of(path, skip_bad_rows=skip, skip_empty_periods=True)
        except InputError as error:
            assert path.name in str(error) and str(error).isprintable()
        else:
            assert len(next(workload.tables()).items) and workload.sizes.min() > 0

    check()
