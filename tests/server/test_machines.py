"""Three network namespaces stand for three machines. None of them has a route to anywhere else."""

import json
import os
import secrets
import shutil
import subprocess

import pytest

from tests.server.harness import counted_once
from tests.support import run_inline

SCENARIO = ["--set", "workload.kind=zipf", "--set", "workload.items=50", "--nodes", 3, "--capacity", 5]


def inline(periods):
    settings = {"workload.kind": "zipf", "workload.items": 50}
    return run_inline("mec", set=settings, nodes=3, capacity=5, periods=periods)


def ip(*arguments):
    subprocess.run(["ip", *arguments], check=True, capture_output=True)


class Machines:
    """Machine N has the address 10.0.0.N, on a bridge inside the first."""

    def __init__(self, lab):
        self.lab = lab
        self.names = {number: f"edgenode-{secrets.token_hex(4)}-{number}" for number in (1, 2, 3)}

    def connect(self):
        for number, name in self.names.items():
            if number == 1:
                ip("-n", name, "link", "add", "eth0", "type", "bridge")
            else:
                port, first = f"port{number}", self.names[1]
                ip("-n", first, "link", "add", port, "type", "veth", "peer", "name", "eth0", "netns", name)
                ip("-n", first, "link", "set", port, "master", "eth0", "up")
            ip("-n", name, "address", "add", f"10.0.0.{number}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                ip("-n", name, "link", "set", device, "up")

    def command(self, number, *arguments, hosts=None):
        prefix = ["ip", "netns", "exec", self.names[number]]
        if hosts:  # `netns exec` gives each command mounts of its own
            (file := self.lab.folder / f"hosts-{secrets.token_hex(4)}").write_text(hosts + "\n")
            prefix += ["sh", "-ec", 'mount --bind "$0" /etc/hosts; exec "$@"', file]
        return self.lab.command(*arguments, prefix=prefix)

    def cluster(self, key, *options):
        start = ("start", "--controller", "tcp://10.0.0.1:5570", "--key", key, "--once")
        nodes = [self.command(number, *start, "--id", number) for number in self.names]
        bind = ("--bind", "tcp://0.0.0.0:5570", "--key", key)
        return self.command(1, "controller", *SCENARIO, *bind, "--json", *options), nodes

    def firewall(self, number, drop=None):
        rule = f"ip saddr {drop} drop;" if drop else ""
        chain = f"chain incoming {{ type filter hook input priority 0; {rule} }}"
        rules = f"flush ruleset\ntable ip cut {{ {chain}; }}"
        line = ["ip", "netns", "exec", self.names[number], "nft", "-f", "-"]
        subprocess.run(line, input=rules, text=True, check=True)


@pytest.fixture
def machines(lab):
    if not (shutil.which("ip") and shutil.which("nft") and os.geteuid() == 0):
        pytest.skip("network namespaces need root, iproute2 and nftables")
    machines = Machines(lab)
    try:
        try:
            for name in machines.names.values():
                ip("netns", "add", name)
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces are not allowed here: {error.stderr.decode()}")
        machines.connect()
        yield machines
    finally:
        for name in machines.names.values():
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def test_three_machines_with_a_key_give_the_inline_digest(machines, key):
    controller, nodes = machines.cluster(key, "--periods", 100)
    assert [process.status() for process in (controller, *nodes)] == [0, 0, 0, 0]
    summary = json.loads(controller.output)
    assert (summary["digest"], summary["outages"]) == (inline(100)["digest"], [])


def test_a_machine_that_resolves_its_own_name_to_loopback_is_reached_by_the_others(machines, key):
    def command(number, *arguments):
        hosts = "127.0.1.1 alpha" if number == 1 else "10.0.0.1 alpha"
        return machines.command(number, *arguments, "--key", key, hosts=hosts)

    nodes = [command(number, "start", "--id", number, "--controller=alpha", "--once") for number in (1, 2, 3)]
    controller = command(1, "controller", *SCENARIO, "--periods", 20, "--bind=alpha", "--wait=30", "--json")
    assert [process.status() for process in (controller, *nodes)] == [0, 0, 0, 0]
    assert json.loads(controller.output)["digest"] == inline(20)["digest"]


def test_partitions_heal(machines, key):
    controller, nodes = machines.cluster(key, "--periods", 100_000, "--pace", 10)
    controller.says(r"period [1-9]")
    machines.firewall(3, drop="10.0.0.2")
    controller.says("the link between 2 and 3 is cut")
    machines.firewall(3)
    controller.says("the link between 2 and 3 is back")
    machines.firewall(3, drop="10.0.0.0/24")
    controller.says("node 3 is lost")
    nodes[2].says("left the run")
    machines.firewall(3)
    back = int(controller.says(r"node 3 is back from period (\d+)")[1])
    link = machines.command(2, "link", 1, 3, "--up", "--controller", "10.0.0.1", "--key", key)
    assert link.status() == 0
    controller.terminate()
    assert [process.status() for process in (controller, *nodes)] == [130, 0, 0, 0]
    summary = json.loads(controller.output)
    assert [outage.get("link") or outage["node"] for outage in summary["outages"]] == [[2, 3], 3]
    assert summary["outages"][0]["to_period"] <= summary["outages"][1]["to_period"] == back
    assert counted_once({**summary, "partial": False}, inline(summary["periods"]))


def test_leaving_loopback_needs_a_key_or_insecure(machines):
    refused = [
        machines.command(1, "controller", "--bind", "tcp://0.0.0.0:5570"),
        machines.command(2, "start", "--id", 1, "--controller", "tcp://10.0.0.1:5570"),
        machines.command(2, "start", "--id", 1, "--bind", "tcp://10.0.0.2:5571"),
    ]
    for process in refused:
        assert process.status() == 2 and "--insecure" in process.log
    options = ("--set", "workload.kind=zipf", "--nodes", 1, "--periods", 5, "--insecure")
    controller = machines.command(1, "controller", *options, "--bind", "10.0.0.1")
    node = machines.command(2, "start", "--id", 1, "--controller", "10.0.0.1", "--insecure", "--once")
    assert (controller.status(), node.status()) == (0, 0)


def test_link_finds_a_run_at_the_default_address(machines):
    run = machines.command(1, "run", *SCENARIO, "--periods", 100_000, "--pace", 10)
    run.says("tcp://127.0.0.1:5570")
    assert machines.command(1, "link", 1, 2, "--down").status() == 0
    run.says("link 1-2: down")
