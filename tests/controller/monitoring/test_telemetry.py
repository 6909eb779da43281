import json
import socket
import ssl
import subprocess
import sys
from pathlib import Path

import pytest

from controller.monitoring.snapshot import Snapshot
from controller.telemetry.broker import parse_broker
from controller.telemetry.publisher import Publisher
from protocol.errors import InputError
from tests.controller.monitoring.support import (
    Amqtt,
    Listener,
    Mosquitto,
    free_port,
    play,
    program,
    running,
    until,
    with_states,
)
from tests.support import FIXTURES, command

SAMPLE = FIXTURES / "telemetry.json"
PASSWORD = "s3cret/@#?"
ENCODED = "s3cret%2F%40%23%3F"
needs_mosquitto = pytest.mark.skipif(not program("mosquitto"), reason="Mosquitto is not installed")


def troubles_of(url):
    """Publish a whole run, which must come out as it does with no broker. Returns what the user is told."""
    told = []
    assert play([Publisher(url, told.append)])[1]["digest"] == play()[1]["digest"]
    return "\n".join(told)


@pytest.mark.parametrize("kind", [pytest.param(Mosquitto, marks=needs_mosquitto), Amqtt])
def test_a_latecomer_finds_the_final_state_retained(tmp_path, kind):
    with running(kind(tmp_path)) as broker:
        session, result = play([Publisher(f"{broker.url}/lab/one")])
        with Listener(broker) as listener:
            run = session.controller.run
            listener.expect("lab/one/status", format=1, run=run, controller="offline")
            metrics = listener.expect("lab/one/metrics", run=run, state="finished")
            snapshot = Snapshot.model_validate(listener.expect("lab/one/snapshot"))
            for node in (1, 2, 3):
                listener.expect(f"lab/one/nodes/{node}", run=run, id=node, state="left")
    for key in ("requests", "local_hits", "peer_hits", "origin_fetches", "hit_rate", "weighted_latency"):
        assert metrics[key] == getattr(snapshot, key) == result[key]


def test_presence_and_notices_follow_the_run_and_keep_their_released_form(broker, snapshot):
    publisher = Publisher(broker.url)
    with Listener(broker) as listener:
        publisher.update(snapshot)
        listener.expect("edgenode/status", controller="online")
        listener.expect("edgenode/nodes/2", state="running")
        publisher.notice("node 2 is lost")
        publisher.update(with_states(snapshot, {2: "lost"}))
        listener.expect("edgenode/nodes/2", state="lost")
        listener.expect("edgenode/notices", text="node 2 is lost")
        publisher.close()
        listener.expect("edgenode/status", controller="offline")
    released = json.loads(SAMPLE.read_text())
    for topic, payload in released.items():
        assert payload.keys() <= listener.latest[topic].keys()
    assert Snapshot.model_validate(released["edgenode/snapshot"]).requests == 800


def test_a_killed_controller_leaves_its_will(broker):
    line = ["run", "--engine", "inline", "--set", "workload.kind=zipf", "--pace", "1", "--mqtt", broker.url]
    with Listener(broker) as listener, subprocess.Popen([sys.executable, "-m", "edgenode", *line]) as process:
        try:
            run = listener.expect("edgenode/status", controller="online")["run"]
        finally:
            process.kill()
        assert listener.expect("edgenode/status", controller="lost")["run"] == run


@needs_mosquitto
def test_a_broker_that_starts_late_and_restarts_gets_everything_each_time(tmp_path, snapshot):
    broker, told = Mosquitto(tmp_path), []
    publisher = Publisher(broker.url, told.append)

    def after_an_update(count):
        publisher.update(snapshot.model_copy())
        return len(told) == count

    for earlier in (0, 2):
        until(lambda count=earlier + 1: after_an_update(count))
        with running(broker), Listener(broker) as listener:
            until(lambda count=earlier + 2: after_an_update(count))
            listener.expect("edgenode/status", controller="online")
            listener.expect("edgenode/nodes/5", state="running")
            listener.expect("edgenode/snapshot", run=snapshot.run)
    publisher.close()
    assert [text.split()[0] for text in told[:4]] == ["no", "telemetry"] * 2


@needs_mosquitto
def test_a_frozen_broker_builds_up_no_queue(tmp_path, snapshot):
    with running(Mosquitto(tmp_path)) as broker, Listener(broker) as listener:
        publisher = Publisher(broker.url)
        publisher.update(snapshot)
        listener.expect("edgenode/snapshot")
        with broker.frozen():
            for period in range(10_000):
                publisher.update(snapshot.model_copy(update={"period": period}))
                publisher.notice(str(period))
        listener.expect("edgenode/metrics", period=9_999)
        listener.expect("edgenode/notices", text="9999")
        publisher.close()
    assert listener.count < 500


def test_an_absent_or_silent_broker_changes_no_run(monkeypatch):
    assert "refused" in troubles_of(f"mqtt://127.0.0.1:{free_port()}")
    monkeypatch.setattr("controller.telemetry.publisher._SECONDS_TO_FINISH", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert "final state did not reach" in troubles_of(f"mqtt://127.0.0.1:{silent.getsockname()[1]}")


@needs_mosquitto
def test_credentials(tmp_path, monkeypatch):
    passwords = tmp_path / "passwords"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", passwords, "ada", PASSWORD], check=True)
    with running(Mosquitto(tmp_path, f"password_file {passwords}")) as broker:
        host = f"127.0.0.1:{broker.port}"
        assert troubles_of(f"mqtt://ada:{ENCODED}@{host}") == ""
        refused = troubles_of(f"mqtt://ada:s3cret@{host}")
        assert "Not authorized" in refused
        assert "s3cret" not in refused
        monkeypatch.setenv("EDGENODE_MQTT_PASSWORD", PASSWORD)
        assert troubles_of(f"mqtt://ada@{host}") == ""


@needs_mosquitto
@pytest.mark.skipif(not program("openssl"), reason="openssl is not installed")
def test_tls_checks_the_broker_and_shows_a_client_certificate(tmp_path):
    def certificate(name):
        files = tmp_path / f"{name}.pem", tmp_path / f"{name}.key"
        line = (
            "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -addext subjectAltName=IP:127.0.0.1"
        )
        made = ["-subj", f"/CN={name}", "-out", files[0], "-keyout", files[1]]
        subprocess.run([program("openssl"), *line.split(), *made], check=True, capture_output=True)
        return files

    (server, server_key), (client, client_key) = certificate("broker"), certificate("client")
    settings = f"certfile {server}\nkeyfile {server_key}\ncafile {client}\nrequire_certificate true\n"
    with running(Mosquitto(tmp_path, settings + "allow_anonymous true")) as broker:
        ours = f"cert={client}&key={client_key}"
        assert troubles_of(f"mqtts://127.0.0.1:{broker.port}?ca={server}&{ours}") == ""
        assert "verify failed" in troubles_of(f"mqtts://127.0.0.1:{broker.port}?{ours}")
        assert "mismatch" in troubles_of(f"mqtts://localhost:{broker.port}?ca={server}&{ours}")
    with pytest.raises(InputError, match="key that belongs to the certificate"):
        parse_broker(f"mqtts://127.0.0.1?cert={client}&key={server_key}")


@needs_mosquitto
@pytest.mark.skipif(not program("openssl"), reason="openssl is not installed")
def test_an_ordinary_private_authority_is_trusted_where_python_is_strict(tmp_path, monkeypatch):
    def as_in_python_3_13(usual=ssl.create_default_context, **options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    new = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    signed = "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1"
    for name, options in (("ca", ""), ("broker", signed)):
        line = f"{new} {options} -subj /CN={name} -out {name}.pem -keyout {name}.key"
        subprocess.run([program("openssl"), *line.split()], cwd=tmp_path, check=True, capture_output=True)
    settings = f"certfile {tmp_path}/broker.pem\nkeyfile {tmp_path}/broker.key\nallow_anonymous true"
    with running(Mosquitto(tmp_path, settings)) as broker:
        assert troubles_of(f"mqtts://127.0.0.1:{broker.port}?ca={tmp_path}/ca.pem") == ""


def test_urls():
    assert str(parse_broker("mqtt://localhost")) == "mqtt://localhost:1883/edgenode"
    broker = parse_broker(f"mqtts://a%40b:{ENCODED}@[::1]/lab/one/")
    assert (broker.username, broker.password) == ("a@b", PASSWORD)
    assert str(broker) == "mqtts://[::1]:8883/lab/one"
    assert "s3cret" not in repr(broker)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("ada:s3cret@localhost", "must start with mqtt://"),
        ("mqtt://ada:s3cret", "needs a port"),
        ("mqtt://ada:12/s3cret@localhost", "%2F"),
        ("mqtt://ada:s3cret#1@localhost", "%23"),
        ("mqtt://ada:s3cret@[::1", "malformed"),
        ("mqtt://ada:s3cret@", "no host"),
        ("mqtt://:s3cret@localhost", "no user"),
        ("mqtt://localhost:0", "needs a port"),
        ("mqtt://localhost/a/+", "topic prefix"),
        ("mqtt://localhost?password=s3cret", "takes only ca="),
        ("mqtt://localhost?ca=ca.pem", "must start with mqtts://"),
        ("mqtts://localhost?key=a.key", "no cert="),
        ("mqtts://ada:s3cret@localhost?ca=missing.pem", "missing.pem.*No such file"),
    ],
)
def test_a_bad_url_is_refused_without_its_password(url, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        Publisher(url)
    assert "s3cret" not in str(refusal.value)


def test_the_password_reaches_no_output_and_no_result(tmp_path):
    url = f"mqtt://ada:s3cret@127.0.0.1:{free_port()}"
    small = ["--engine", "inline", "--set", "workload.kind=zipf", "--periods", 5]
    done = command("run", *small, "--mqtt", url, "--out", tmp_path / "out")
    assert done.returncode == 0
    assert "did not reach mqtt://127.0.0.1" in done.stderr
    assert "s3cret" not in done.stdout + done.stderr + "".join(
        map(Path.read_text, (tmp_path / "out").iterdir())
    )
