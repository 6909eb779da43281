import pytest

from controller.telemetry import publisher as telemetry
from tests.controller.monitoring.support import Amqtt, Mosquitto, program, running, snapshot_of


@pytest.fixture(scope="session")
def snapshot():
    return snapshot_of(nodes=5)


@pytest.fixture
def broker(tmp_path):
    with running((Mosquitto if program("mosquitto") else Amqtt)(tmp_path)) as started:
        yield started


@pytest.fixture(autouse=True)
def patience_for_a_loaded_machine(monkeypatch):
    monkeypatch.setattr(telemetry, "_SECONDS_TO_FINISH", 60)
