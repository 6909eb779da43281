import pytest

from tests.controller.traces.support import outline, refusal, trace_of


def letters(trace):
    return "".join(letter for _, letter, _ in outline(trace))


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        ("size_kb", 1500),
        ("Size (KiB)", 1536),
        ("sizeInMB", 1.5e6),
        ("file size [GB]", 1.5e9),
        ("kilobytes", 1500),
        ("File size (in kilobytes)", 1500),
    ],
)
def test_a_heading_gives_the_unit_of_size(write, heading, size):
    assert trace_of(write(f"time,item,{heading}\n1,a,1.500\n")).sizes.tolist() == [size]


@pytest.mark.parametrize(
    ("heading", "seconds"),
    [
        ("Elapsed time (ms)", 0.12),
        ("t [s]", 120),
        ("time_min", 7200),
        ("Time (µs)", 0),
        ("hours", 432_000),
        ("Time (ms since start)", 0.12),
    ],
)
def test_a_heading_gives_the_unit_of_time(write, heading, seconds):
    assert outline(trace_of(write(f"{heading},item\n0,a\n120,a\n")))[1][0] == seconds


@pytest.mark.parametrize("duration", ["elapsed_ms", "response_time_ms", "Elapsed time (s)"])
@pytest.mark.parametrize("time", ["date", "timestamp"])
def test_a_duration_is_not_taken_for_the_time(write, time, duration):
    path = write(f"{duration},{time},item\n9,2024-01-01 10:00,a\n5,2024-01-01 10:01,b\n")
    assert outline(trace_of(path)) == [(0, "a", 1), (60, "b", 1)]


@pytest.mark.parametrize(
    ("text", "items", "warning"),
    [
        ("time,item,op\n1,a,Read\n2,b,Write\n3,a,R\n", "aa", "left out 1 request"),
        ("time,item,status\n1,a,HIT\n2,b,MISS\n", "ab", ""),
        ("time,item,type\n1,a,video\n2,b,image\n", "ab", ""),
        ("time,item,op\n1,a,1\n2,b,2\n", "ab", "every row counts as a request"),
        ("time,item,method\n1,a,get\n\n# note,,\ntime,item,method\n2,a,GET\n", "aa", ""),
        ("time,item,status\n1,a,200\n2,,404\n3,b,\n4,c,-\n5,a,304.0\n", "aba", "left out 2 requests"),
        ("time,item,host\n1,7,edge1\n2,7,edge2\n", "aa", ""),
        ("time,path,host\n1,/,a.example\n2,/,b.example\n3,/,A.example\n", "aba", "are taken as sites"),
        ("time,url,host\n1,/,192.0.2.1\n2,/,dial.example\n", "aa", "seems to be the client"),
        ("time,ip,url,host\n1,u,/,web-1\n2,u,/,web-2\n", "aa", "seems to be the server"),
        ("time,ip,url,host\n1,u,/,shop\n2,u,/,blog\n", "ab", "are taken as sites"),
        ("time,user,url,host\n1,-,/,192.0.2.1\n2,-,/,192.0.2.2\n", "aa", "seems to be the client"),
        ("time,ip,url,hostname\n1,u,/,a.example\n2,u,/,b.example\n", "ab", "are taken as sites"),
        ("time,ip,url,hostname\n1,u,/,tom\n2,u,/,jerry\n", "aa", "seems to be the server"),
        ("time,item,result\n1,a,200\n2,b,404\n", "a", "left out 1 request"),
        ("time,item,price\n1,a,200\n2,b,404\n3,c,200\n4,d,250\n", "abcd", ""),
        ("time,item,io\n1,a,R\n2,b,W\n", "a", "left out 1 request"),
        ("time,item,length\n1,a,3\n", "a", "if 'length' is the size"),
        ("time,url,vhost\n1,http://a/,x\n2,http://a/,y\n", "aa", ""),
        ("time,url,query\n1,/a?b,b\n2,/a,b\n3,/a,-\n4,/a,\n", "aabb", ""),
        ("time,item,status\n1,a,2.0E+02\n2,b,404 Not Found\n", "a", "as at line 3"),
        ("time,item,node\n1,a,west\n2,a,West\n", "aa", "are read as different nodes"),
        ("time,item,size_blocks\n1,a,3\n", "a", "if 'size_blocks' is the size"),
    ],
)
def test_other_columns_count_by_what_they_hold(write, text, items, warning):
    trace = trace_of(write(text))
    assert letters(trace) == items
    assert warning in trace.warnings[0] if warning else not trace.warnings


def test_a_named_column_has_its_unit_anywhere(write):
    path = write("ms_since_start,item,kb_sent\n0,a,2\n500,a,2\n")
    assert outline(trace_of(path, time="ms_since_start", size="kb_sent"))[1] == (0.5, "a", 2000)


@pytest.mark.parametrize(
    "time",
    [
        "Wed, 01 May 2024 22:00:07 GMT",
        "Wed May  1 22:00:07 2024",
        "2024-05-02 00:00:07 +0200 CEST",
        "May 1, 2024 @ 22:00:07.000",
        "2024-05-01 10:00:07 PM",
        "2024-05-02 12:00:07 AM +02:00",
        "133590744070000000",  # Windows' file time
    ],
)
def test_times_as_other_programs_write_them(write, time):
    assert trace_of(write(f"time\titem\n{time}\ta\n")).times.tolist() == [1_714_600_807]


def test_a_time_of_day_needs_a_date(write):
    path = write("time,item\n10:00:00,a\n10:00:05,a\n")
    assert "line 2: the time '10:00:00' has no date" in refusal(path)
    assert outline(trace_of(path, time_format="%H:%M:%S"))[1][0] == 5


def test_one_host_and_no_query_leave_the_items_their_numbers(write):
    rows = [f"{n},/{n % 7}" for n in range(20)]
    plain = trace_of(write("time,url\n" + "\n".join(rows)))
    fuller = trace_of(write("time,url,vhost,query\n" + "".join(f"{row},a.example,-\n" for row in rows)))
    assert fuller.items.tolist() == plain.items.tolist()


def test_a_status_that_is_no_code_is_a_bad_row(write):
    assert "line 4: the status 'n/a' is no HTTP" in refusal(
        write("time,item,status\n1,a,200\n2,a,200\n3,a,n/a\n")
    )


def test_named_columns(write):
    path = write(
        "day,clock,p,v,vhost,where\n2024-01-01,10:00,c+,1,x,n2\n2024-01-01,10:01,c,+1,y,n1\n2024-01-02,10:00,c+,1,z,n1\n"
    )
    trace = trace_of(path, item="p+v", time="day+clock", node="where")
    assert outline(trace) == [(0, "a", 1), (60, "b", 1), (86400, "a", 1)] and trace.site_labels == (
        "n1",
        "n2",
    )
    assert letters(trace_of(path, item="p+v", node="where", top_nodes=1)) == "ab"
    assert "trace.node names 'country', but the columns are 'day', 'clock'" in refusal(
        path, item="p", node="country"
    )
    assert "needs a node column" in refusal(path, item="p", top_nodes=1)
    assert "line 2: the item is missing" in refusal(write("time,a,b\n1,,\n"), item="a+b")


def test_columns_without_a_header_can_be_a_method_and_a_status(write):
    path = write("1,GET,a,200\n2,PUT,b,200\n3,GET,c,500\n")
    assert letters(trace_of(path, columns="time,method,item,status")) == "a"


def test_a_sample_has_all_requests_for_its_items(write, monkeypatch):
    path = write("time,item,user\n" + "".join(f"{n},{n % 2000},u{n % 2000}\n" for n in range(6000)))
    monkeypatch.setattr("controller.traces.gather.MAX_REQUESTS", 2000)  # held against what is kept
    tenth, fifth = trace_of(path, sample=0.1), trace_of(path, sample=0.2)
    assert 160 < len(tenth.item_keys) < 240 and set(tenth.item_keys) < set(fifth.item_keys)
    assert len(tenth.items) == 3 * len(tenth.item_keys) == 3 * len(tenth.user_keys)
    assert (tenth.item_keys[tenth.items] == tenth.times % 2000).all()
    assert "trace.sample=1e-09 keeps" in refusal(path, sample=1e-9)
