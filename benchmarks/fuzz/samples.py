"""Small valid inputs for the fuzzer to start from."""

import gzip
import struct

import numpy as np
import pyarrow as pa

from protocol import control, messages
from tests.controller.traces import test_formats as formats

_ONE = np.ones(1)
_REQUESTS = messages.Requests(
    np.arange(2), np.array([0, 9]), np.array([7, 8]), np.ones(2), reach=np.ones((2, 3))
)
_LINKS = messages.Links(True, 1.0, np.array([True]), _ONE, _ONE, _ONE, _ONE, np.array([2]), _ONE)
SETUP = messages.Setup(
    *("run", 1, 2, 1, 9, 4.0, np.array([2]), _ONE, 0, 2, np.ones(10), np.ones(10), "marl"),
    *({"rate": 0.5, "name": None}, {"weights": np.eye(2, dtype="f4")}, {"kind": "instant"}, False),
)
MESSAGES = [
    control.Welcome(SETUP, _LINKS),
    control.WorkBatch([messages.Work(0, True, _REQUESTS, _LINKS, {"next": np.array([True, False])})]),
    control.Reports(
        [messages.Report(1, 0, messages.Tally(2, 1, 1), messages.Costs(), np.array([9]), _ONE)], 0
    ),
    control.Inject({"action": "down", "link": [1, 2]}),
    messages.Announcement(np.arange(9), np.array([1, 3 << 33]), {"count": np.array(3)}),
    messages.Fetches(_REQUESTS, np.ones(2)),
]

ASSIGNMENTS = [
    b"capacity=5%\nsize_unit=1.5MiB\ntopology.peer_rate=10Mbit/s\ntopology.origin_rtt=30ms",
    b"trace.period=15min\npolicy.name=lru\nnodes=3\ncapacities.2=4\npolicy_time_limit=1s",
    b'events=[{period=2,action="rate",link=[1,2],rate="1Gbit/s"}]',
]
AXES = [b"capacity=10,50,100", b'policy.name="a,b","c"', b"x=[1,2],[3]"]

MAPS = [
    b"source,target,rate_mbps,rtt_ms\na,b,10,3\nb,c,2.5,4\n",
    b"a b 10Mbit/s\nb c\n",
    b"name;latitude;longitude\nx;-37,8;144,9\ny;-37,7;145,0\n",
    b'graph [\n node [ id 0 label "a" Latitude 1.5 Longitude 2 ]\n node [ id 1 label "b" ]\n'
    b' edge [ source 0 target 1 LinkLabel "2x 10 Gbps" LinkSpeedRaw 1e10 delay 3 ]\n]\n',
    b'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    b'<key id="d" for="edge" attr.name="LinkLabel" attr.type="string"/><graph edgedefault="undirected">'
    b'<node id="a"/><node id="b"/><edge source="a" target="b"><data key="d">OC-48</data></edge>'
    b"</graph></graphml>",
]
SERIES = [
    b"period,source,target,rate,one_way\n0,1,2,10Mbit/s,yes\n3,origin,north,5,\n",
    b"time_s,rate_mbps,rtt_ms\n0,10,30\n1.5,0,40\n",
    b"time;rate\n2024-01-01T00:00:00Z;1,5\n2024-01-01T00:00:05Z;2\n",
    b"# Mahimahi\n1\n1\n4\n9\n",
]

_TABLE = b"time,user,item,size,node\n1700000000,u,/a,10,north\n1700000100.5,v,/b,2000,south\n"
TRACES = [
    _TABLE,
    gzip.compress(_TABLE, mtime=0),
    _TABLE.decode().replace(",", ";").encode("utf-16"),
    b"1::10::5::978300760\n2::11::3::978302109\n",
    b"item\na\nb\na\n",
    b'10.0.0.1 - - [10/Oct/2023:13:55:36 -0700] "GET /a?b HTTP/1.1" 200 2326 "-" "curl"\n' * 2,
    b"1286536309.450 93 10.0.0.1 TCP_MISS/200 400 GET http://example.org/a - DIRECT/10.0.0.2 text/html\n" * 2,
    b"#Fields: date time c-ip cs-method cs-uri-stem sc-status sc-bytes\n"
    b"2024-01-01 00:00:01 ::1 GET /a 200 5\n",
    b'{"ts":"2024-01-01T00:00:01+02:00","request":{"uri":"/a","method":"GET"},"status":200,"size":5}\n' * 2,
    b"0,key,3,10,1,get,0\n1,k,y,3,20,2,gets,0\n",
    *(formats.written(form).encode() for form in formats.LOGS.values()),
    *(formats.json_lines(formats.records(name)).encode() for name in formats.RECORDS),
]
BINARY_TRACES = [
    b"".join(struct.pack("<IQIq", time, time % 2, 10, -1) for time in range(4)),
    formats.parquet(pa.table({"time": [1.5, 2.5], "item": ["a", "b"], "size": [1, 2]})),
    formats.parquet(pa.table({"time": pa.array([1, 2], pa.timestamp("s")), "request": [{"url": "/a"}] * 2})),
]
HEADERS = [
    b'Range: bytes=1-5\nIf-Range: "a"\nIf-Match: "a", W/"b"\nIf-None-Match: *',
    b"Range: bytes=-5\nIf-Modified-Since: Sun, 06 Nov 1994 08:49:37 GMT",
    b"If-Unmodified-Since: Sun, 06 Nov 1994 08:49:37 GMT",
]
