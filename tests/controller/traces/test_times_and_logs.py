import pytest

from tests.controller.traces.support import refusal, replayed, workload_of

# Each has a first moment, and then those 3,599 and 7,200 seconds later.
TIMES = [
    ("1700000000", "1700003599", "1700007200"),
    ("1700000000.25", "1700003599.25", "1700007200.25"),
    ("1700000000000", "1700003599000", "1700007200000"),
    ("1700000000000000", "1700003599000000", "1700007200000000"),
    ("-100", "3499", "7100"),
    ("2024-03-31T00:30:00Z", "2024-03-31T03:29:59+02:00", "2024-03-30T21:30:00.000-05:00"),
    ("2024-03-31 00:30", "2024-03-31 01:29:59", "2024-03-31 02:30:00"),
    ("2024/3/31 0:30", "2024/3/31 1:29:59", "2024/3/31 2:30"),
    ("31.03.2024 00:30", "31.03.2024 01:29:59", "31.03.2024 02:30"),
    ("2024-03-31 00:30:00 UTC", "31/Mar/2024:02:29:59 +0100", "20240331T023000Z"),
]
SQUID = """\
1700000000.123     45 10.0.0.1 TCP_MISS/200 5000 GET http://a.example/x - DIRECT/10.1.1.1 text/html
1700003700.000      1 10.0.0.2 TCP_HIT/200 70 GET http://a.example/y?q=1,2 - NONE/- image/png
1700003701.000    900 10.0.0.2 TCP_TUNNEL/200 9999 CONNECT a.example:443 - HIER_DIRECT/10.1.1.1 -
1700003702.000      1 10.0.0.1 TCP_IMS_HIT/304 0 GET http://a.example/x - NONE/- -
"""
APACHE = """\
10.0.0.1 - ann [14/Nov/2023:22:13:20 +0000] "GET /x HTTP/1.1" 200 5000 "-" "Mozilla/5.0 (\\"X\\")"
::1 - - [15/Nov/2023:00:15:00 +0100] "GET /y?q=1,2 HTTP/2.0" 200 70
::1 - - [14/Nov/2023:23:15:01 +0000] "\\x16\\x03" 400 0 "-" "-"
10.0.0.1 - - [14/Nov/2023:23:15:02 +0000] "GET /x HTTP/1.0" 304 - "http://a.example/" "curl"
"""


def table(times):
    return "time,item\n" + "".join(f"{time},a\n" for time in times)


@pytest.mark.parametrize("times", TIMES)
def test_forms_of_time(write, times):
    assert replayed(write(table(times))).periods == [0, 0, 2]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("time item\n2024-01-01 10:00:00 a\n2024-01-01 12:00:00 a\n", {}),
        ("2024-01-01 10:00:00 a 5\n2024-01-01 12:00:00 a 5\n", {}),
        ("date time item\n2024-01-01 23:00:00 a\n2024-01-02 01:00:00 a\n", {}),
        ("2024-01-01 23:00:00 a\n2024-01-02 01:00:00 a\n", {"columns": "date,time,item"}),
        ("2024-01-01 23:00:00 a b\n2024-01-02 01:00:00 a b c\n", {"columns": "time,item"}),
        ("Date,Time,Item\n2024-01-01,23:00,a\n2024-01-02,01:00,a\n", {}),
        ("date,timestamp,item\n2024-01-01,0,a\n2024-01-01,7200,a\n", {}),
        ("time (ms),item\n0,a\n7200000,a\n", {}),
        (table([0, 7200000]), {"time_unit": "ms"}),
        (table(["31/01/2024 23:00", "01/02/2024 01:00"]), {"time_format": "%d/%m/%Y %H:%M"}),
        (table([1700000000.1, 1700000000.3]), {"period": "100ms"}),
    ],
)
def test_two_periods_apart(write, text, keys):
    assert replayed(write(text), **keys).periods == [0, 2]


@pytest.mark.parametrize("stray", [0, 4_000_000_000, 1_700_000_000_000])
def test_a_stray_time_is_pointed_out(write, stray):
    times = [1_700_000_000 + 3600 * hour for hour in range(6)]
    path = write(table([*times[:2], stray, *times[2:]]))
    assert "line 4" in refusal(path) and "years from the rest" in refusal(path)
    assert replayed(path, skip_bad_rows=True).periods == [0, 1, 2, 3, 4, 5]
    kept = workload_of(path, skip_empty_periods=True)
    assert kept.periods == 7 and "line 4" in kept.warnings[0]


def test_a_stray_time_at_each_end_of_a_trace_of_decades(write):
    times = [0, *range(900_000_000, 1_600_000_000, 10_000_000), 4_000_000_000]
    assert workload_of(write(table(times)), skip_bad_rows=True).details == {"bad_rows": 2}


def test_a_long_silence_gets_a_warning(write):
    assert "one silence" in workload_of(write(table([0, 1, 2, 10**8, 10**8 + 1, 10**8 + 2]))).warnings[0]


@pytest.mark.parametrize(
    "log", [SQUID, APACHE, "".join(f"a.example:80 {row}\n" for row in APACHE.splitlines())]
)
def test_access_logs(write, log):
    path = write(log, "access.log")
    requests = replayed(path)
    assert requests.periods == [0, 1, 1]
    assert [requests.sizes[item] for item in requests.items] == [5000, 70, 5000]
    assert requests.users[0] == requests.users[2] != requests.users[1]
    assert any("left out 1 request" in warning for warning in workload_of(path).warnings)
    assert len(replayed(path, all_requests=True).items) == 4
    assert "line 5" in refusal(write(log + log[:30], "cut.log"))
