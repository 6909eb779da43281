"""`edgenode controller`, `start`, `link` and `keygen` on loopback."""

import json
import math
import socket
import stat
from concurrent.futures import ThreadPoolExecutor

import msgpack
import numpy as np
import pytest
import zmq

import edgenode
from controller.cluster import membership as membership
from edgenode.node.process.lockstep import STEP
from edgenode.node.process.peers import envelope
from edgenode.server import admin_client as operator
from protocol import codec
from protocol.addresses import Address, parse_address, parse_destination
from protocol.control import (
    Dismissal,
    Failure,
    Hello,
    Inject,
    Neighbour,
    PeerStatus,
    Ready,
    Refusal,
    Reports,
    Watch,
    Welcome,
    WorkBatch,
)
from protocol.errors import InputError, RunError
from protocol.keys import Security, read_key, write_key
from protocol.messages import Announcement, Costs, Report, Tally
from tests.server.harness import PATIENCE, POLICIES, counted_once, wait_until
from tests.support import FIXTURES, run_inline, small


@pytest.fixture
def dead_port():
    """Ours for the whole test, and nothing listens there."""
    with socket.socket() as held:
        held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def excuse_silence(monkeypatch):
    """A mock node has no pulse. Call once the controller is up."""
    monkeypatch.setattr(membership, "_PINGS_BEFORE_LOSS", math.inf)


def hello(node, *plugins):
    return Hello(node, "tcp://127.0.0.1:1", list(plugins), "")


def test_nodes_start_first_and_stay_for_a_second_run(lab, key, dead_port):
    address = f"tcp://localhost:{dead_port}"
    environment = {"EDGENODE_CONTROLLER": address, "EDGENODE_KEY": str(key)}
    nodes = [lab.command("start", "--id", node, env=environment) for node in (1, 2)]
    for node in nodes:
        node.says("waiting for the controller")
    options = {"nodes": 2, "periods": 30}
    controller = lab.command(
        *("controller", "--set", "workload.kind=zipf", "--nodes", 2, "--periods", 30, "--json"),
        env={"EDGENODE_BIND": address, **environment},
    )
    assert controller.status() == 0
    inline = run_inline("mec", set={"workload.kind": "zipf"}, **options)
    assert json.loads(controller.output)["digest"] == inline["digest"]
    second = lab.controller(small(), key=key, port=dead_port, policy="lru", **options).finish()
    assert second["digest"] == run_inline(policy="lru", **options)["digest"]
    for node in nodes:
        node.terminate()
        assert node.status() == 0


def test_a_busy_port_is_no_bad_input_so_that_systemd_tries_again(lab):
    address = lab.controller(small()).address
    for arguments in (["controller"], ["start", "--id", 1, "--controller", address]):
        process = lab.command(*arguments, "--bind", address)
        assert process.status() == 1
        assert "Address already in use" in process.log and "Traceback" not in process.log


def test_the_controller_names_whom_it_gave_up_on(lab):
    run = lab.controller(small(nodes=5), wait=0.5)
    run.finish()
    assert str(run.error) == "gave up after 0.5 seconds of waiting for nodes 1-5"


def test_refusals_are_told_at_both_ends_and_harm_no_run(lab):
    plugin = f"{POLICIES}:Counting"
    run = lab.controller(small(nodes=2), policy=plugin)
    nodes = lab.nodes(run, "--plugin", plugin)
    run.play(5)
    refused = {
        "id 2 is already taken by the node at tcp://127.0.0.1:": lab.node(run, 2, "--plugin", plugin),
        "node ids run from 1 to 2": lab.node(run, 3),
        "needs the policy 'Counting': start the node with --plugin": lab.node(run, 1),
    }
    for reason, node in refused.items():
        assert node.status() == 2 and reason in node.log
        run.says(reason)
    result = run.finish()
    assert result["digest"] == run_inline(small(nodes=2), policy=plugin)["digest"]
    assert result["outages"] == [] and [node.status() for node in nodes.values()] == [0, 0]


def test_the_controller_refuses_another_protocol_version(lab):
    run = lab.controller(small())
    wire = lab.wire(run)
    wire.send(msgpack.packb([7, "Hello", {}]))
    assert f"version 7, and the controller {codec.VERSION}" in wire.expect(Refusal).reason
    run.says("protocol version 7")


def answered_by_a_mock(lab, answer):
    """A node that has said Hello to a mock controller and has got `answer`."""
    mock = lab.context.socket(zmq.ROUTER)
    mock.rcvtimeo = 1000 * PATIENCE
    port = mock.bind_to_random_port("tcp://127.0.0.1")
    node = lab.command("start", "--id", 1, "--controller", f"127.0.0.1:{port}")
    mock.send_multipart([mock.recv_multipart()[0], answer])
    return node, mock


def test_a_node_refuses_another_protocol_version(lab):
    node, _mock = answered_by_a_mock(lab, msgpack.packb([7, "Refusal", []]))
    assert node.status() == 2 and f"version 7, and this node {codec.VERSION}" in node.log


def test_a_policy_name_from_the_network_is_never_loaded(lab):
    marker, file = lab.folder / "loaded", lab.folder / "plugin.py"
    file.write_text(f"open({str(marker)!r}, 'w')")
    controller = lab.controller(small()).session.controller
    welcome = Welcome(controller.setup(1)._replace(policy=f"{file}:Mine"), controller.links(1))
    _, mock = answered_by_a_mock(lab, codec.encode(welcome))
    answer = codec.decode(mock.recv_multipart()[1])
    assert type(answer) is Failure and "has no policy" in answer.text
    assert not marker.exists()


def test_an_unreachable_address_is_told_at_both_ends_and_can_be_put_right(lab, dead_port):
    run = lab.controller(small(nodes=2))
    good = lab.node(run, 1)
    bad = lab.node(run, 2, "--bind", "127.0.0.1", "--advertise", f"127.0.0.1:{dead_port}")
    for end in (run, good, bad):
        end.says(f"node 1 cannot reach node 2 at tcp://127.0.0.1:{dead_port}: check node 2's --advertise")
    bad.kill()
    lab.node(run, 2)
    result = run.finish()
    assert (result["digest"], result["outages"]) == (run_inline(small(nodes=2))["digest"], [])


def test_without_the_key_nobody_joins_watches_or_commands(lab, key):
    write_key(wrong := lab.folder / "wrong.key")
    run = lab.controller(small(nodes=2), key=key)
    for stranger in (lab.node(run, 1, "--key", wrong), lab.node(run, 2)):
        stranger.says("do not have the same --key")
    run.says("does not have the same --key")
    assert run.session.presence == {1: "waiting", 2: "waiting"}
    lab.nodes(run, "--key", key)
    run.play(5)
    with pytest.raises(InputError, match="same --key"):
        next(operator.snapshots(str(run.address), wrong))
    with pytest.raises(InputError, match="same --key"):
        operator.inject(str(run.address), None, False, {"action": "down"})
    assert next(operator.snapshots(str(run.address), key)).period == 5
    assert run.finish()["digest"] == run_inline(small(nodes=2))["digest"]


def test_knowing_the_public_key_opens_neither_controller_nor_node(lab, key, dead_port):
    run = lab.controller(small(nodes=1), key=key)
    lab.node(run, 1, "--key", key, "--bind", f"127.0.0.1:{dead_port}")
    run.play(1)
    for kind, port in ((zmq.DEALER, run.address.port), (zmq.SUB, dead_port)):
        client = lab.context.socket(kind)
        client.curve_serverkey = zmq.curve_public(read_key(key))
        client.curve_publickey, client.curve_secretkey = zmq.curve_keypair()
        events = client.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_AUTH)
        client.connect(f"tcp://127.0.0.1:{port}")
        assert int.from_bytes(events.recv_multipart()[0][:2], "little") == zmq.EVENT_HANDSHAKE_FAILED_AUTH
        client.disable_monitor()


def test_bad_messages_from_a_stranger_are_dropped_and_counted(lab):
    run = lab.controller(small(nodes=1))
    lab.nodes(run)
    run.play(5)
    forged = Reports([Report(1, 5, Tally(), Costs(), np.arange(0), np.ones(0))], 0)
    wire = lab.wire(run)
    for message in (b"", b"\xc1", forged, Failure("stop"), Ready(), hello(1, "x" * 70_000)):
        wire.send(message)
    wire.socket.send_multipart([codec.encode(Watch())] * 2)
    wire.send(Inject({"action": "stop", "node": 1}))
    assert "only a link" in wire.expect(Refusal).reason
    result = run.finish()
    assert (result["digest"], result["dropped_messages"]) == (run_inline(small(nodes=1))["digest"], 7)


def test_a_frame_over_the_limit_ends_only_its_own_connection(lab, monkeypatch):
    monkeypatch.setattr(codec, "LARGEST_MESSAGE", 100_000)
    run = lab.controller(small(nodes=1))
    wire = lab.wire(run)
    events = wire.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
    wire.send(bytes(200_000))
    assert events.poll(1000 * PATIENCE)
    wire.socket.disable_monitor()
    lab.nodes(run)
    assert run.finish()["digest"] == run_inline(small(nodes=1))["digest"]


def test_bad_frames_from_a_neighbour_are_counted_at_the_controller(lab, monkeypatch):
    run = lab.controller(small(nodes=2))
    excuse_silence(monkeypatch)
    lab.node(run, 1)
    publisher, wire = lab.context.socket(zmq.XPUB), lab.wire(run)
    publisher.rcvtimeo = 1000 * PATIENCE
    wire.send(Hello(2, f"tcp://127.0.0.1:{publisher.bind_to_random_port('tcp://127.0.0.1')}", [], ""))
    head = envelope(wire.expect(Welcome).setup.run, receiver=1, sender=2)
    wire.send(Ready())
    wire.send(PeerStatus(1, wire.expect(Neighbour).attempt, True))
    publisher.recv()
    unknown_item = STEP.pack(0, 1, 2) + codec.encode(Announcement(np.array([30]), None, None))
    run.allow(1)
    for frame in (head, head[:-1], head + unknown_item, head + unknown_item, head + STEP.pack(0, 2, 3)):
        publisher.send(frame)
    wait_until(lambda: run.session.dropped_messages == 3)
    wire.socket.close(linger=0)
    assert counted_once(run.finish(), run_inline(small(nodes=2)))


def test_a_duplicate_report_is_dropped_and_an_impossible_one_costs_the_connection(lab, monkeypatch):
    run = lab.controller(small(nodes=1))
    excuse_silence(monkeypatch)
    wire = lab.wire(run)
    wire.send(hello(1))
    wire.expect(Welcome)
    wire.send(Ready())
    run.allow(1)
    count = len(wire.expect(WorkBatch).works[0].requests.items)
    report = Report(1, 0, Tally(count, count), Costs(), np.arange(0), np.zeros(count))
    wire.send(Reports([report, report], 0))
    wait_until(lambda: run.session.dropped_messages == 1)
    run.allow(1)
    wire.expect(WorkBatch)
    wire.send(Reports([report._replace(period=1, tally=Tally(999, 999))], 0))
    assert "cannot be true" in wire.expect(Dismissal).reason
    lab.nodes(run)
    result = run.finish()
    assert result["requests"] == run_inline(small(nodes=1))["requests"]
    assert result["dropped_messages"] == 2 and result["outages"][0]["from_period"] == 1


def test_live_changes_are_saved_so_that_the_run_repeats(lab):
    run = lab.controller(small())
    lab.nodes(run)
    address = str(run.address)
    with ThreadPoolExecutor(1) as pool:
        seen = []
        watching = pool.submit(seen.extend, operator.snapshots(address, None))
        changes = {10: (1, 2, "--down"), 20: (0, 3, "--rate", "10Mbit/s"), 30: (2, 1, "--up")}
        for period, change in changes.items():
            run.play(10)
            link = lab.command("link", *change, "--controller", address)
            assert link.status() == 0 and f"from period {period}." in link.output
        for event, error in (
            ({"link": [1, 9], "rate": 1}, "no link between"),
            ({"rate": "1Mb"}, "unknown unit"),
        ):
            with pytest.raises(InputError, match=error):
                operator.inject(address, None, False, {"action": "rate", **event})
        wait_until(lambda: seen)
        result = run.finish()
        watching.result(PATIENCE)
    assert (seen[-1].state, seen[-1].requests) == ("finished", result["requests"])
    assert counted_once(result, run_inline()) and result["digest"] != run_inline()["digest"]
    for engine in ("inline", "processes"):
        assert edgenode.run(result.folder / "scenario.toml", engine=engine)["digest"] == result["digest"]


def test_an_operator_is_told_when_nobody_answers(dead_port, monkeypatch):
    monkeypatch.setattr(operator, "SECONDS_TO_CONNECT", 0.1)
    with pytest.raises(RunError, match=f"no controller answers at tcp://127.0.0.1:{dead_port}"):
        next(operator.snapshots(f"127.0.0.1:{dead_port}", None))


def test_keygen_makes_a_private_key_and_never_overwrites_one(lab):
    file = lab.folder / "new" / "cluster.key"
    assert lab.command("keygen", file, "--if-missing").status() == 0
    made = read_key(file)
    assert stat.S_IMODE(file.stat().st_mode) == 0o600 and list(file.parent.iterdir()) == [file]
    assert [lab.command("keygen", file, *flag).status() for flag in ([], ["--if-missing"])] == [2, 0]
    assert read_key(file) == made
    file.chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        read_key(file)


def test_a_key_of_format_1_opens_and_other_files_do_not(key):
    sample = (FIXTURES / "cluster-key.txt").read_text()
    key.write_text(sample)
    assert zmq.utils.z85.decode(read_key(key)) == bytes(range(32))
    for text, error in ((sample[:-3], "not a cluster key"), (sample.replace("t 1", "t 2"), "upgrade")):
        key.write_text(text)
        with pytest.raises(InputError, match=error):
            read_key(key)


def test_only_loopback_needs_no_key():
    Security().check(Address("127.0.0.2", 1))
    for allowed in (Security(b"key"), Security(insecure=True)):
        allowed.check(Address("0.0.0.0", 1))
    with pytest.raises(InputError, match="--key FILE"):
        Security().check(Address("0.0.0.0", 1))


def test_addresses_as_people_write_them():
    assert parse_address("tcp://*:*", "--bind") == ("0.0.0.0", 0)
    assert parse_destination("edge-1.lan", "--controller") == ("edge-1.lan", 5570)
    for text in ("", "ipc:///x", "tcp://host:70000", "http://host:1", "[::1]:1", "0.0.0.0:1", "host:0"):
        with pytest.raises(InputError, match="--controller"):
            parse_destination(text, "--controller")
