"""Runs the services of docker-compose.yml without Docker.

Each gets a host name, a network namespace on one bridge, and a root that holds the system's programs, the
installed wheel and the service's volumes. Command, environment, user and capabilities come from the file.
"""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

from tests.controller.monitoring.support import program, until

ROOT = Path(__file__).parent.parent.parent
_SYSTEM = ("/usr", "/bin", "/sbin", "/lib", "/lib64", sys.base_prefix, sys.prefix)
_PATH = "/usr/sbin:/usr/bin:/sbin:/bin"


def resolved(file, **variables):
    """The file as Compose reads it when only these variables are set."""
    line = [program("docker-compose"), "-f", file, "config"]
    done = subprocess.run(line, env={"PATH": os.environ["PATH"], **variables}, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return yaml.safe_load(done.stdout.replace("$$", "$"))


def why_not():
    for name in ("docker-compose", "mosquitto", "mosquitto_pub", "ip", "unshare", "nsenter", "setpriv"):
        if not program(name):
            return f"{name} is not installed"
    if os.geteuid() != 0 or subprocess.run(["unshare", "--net", "--mount", "--uts", "true"]).returncode:
        return "making network and mount namespaces needs root"
    return None


class Containers(contextlib.ExitStack):
    """One `up`. Volumes live in `folder`, so that another `up` finds them."""

    def __init__(self, folder, installed, services):
        super().__init__()
        self._folder, self._installed, self.services = folder, installed, services
        self.processes, self._networks = {}, {}

    def __enter__(self):
        super().__enter__()
        self._etc = self._folder / "etc"
        self._etc.mkdir(exist_ok=True)
        (self._etc / "hosts").write_text("127.0.0.1 localhost\n")
        (self._etc / "nsswitch.conf").write_text("hosts: files\n")
        (self._etc / "passwd").write_text("root:x:0:0::/root:\nmosquitto:x:1883:1883::/var/empty:\n")
        with contextlib.suppress(FileNotFoundError):
            shutil.copy("/etc/ld.so.cache", self._etc)
        self._bridge = self._namespace()
        self._ip(self._bridge, "link add hub type bridge", "link set hub up")
        return self

    def start(self, name):
        """Start what it depends on, and then the service."""
        if name in self.processes:
            return
        for other, dependency in self.services[name].get("depends_on", {}).items():
            self.start(other)
            if dependency["condition"] == "service_healthy":
                until(lambda other=other: self.healthy(other))
            else:
                assert dependency["condition"] == "service_started"
        self._networks[name] = self._connect(name)
        self._run(name)

    def restart(self, name):
        """As `kill` and then `start`."""
        self.processes[name].kill()
        self.processes[name].wait()
        self._run(name)

    def _run(self, name):
        with (self._folder / f"{name}.log").open("w") as log:
            line = self._inside(name, self.services[name]["command"])
            self.processes[name] = self._spawn(line, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def wait(self, name):
        return self.processes[name].wait(300)

    def log(self, name):
        return (self._folder / f"{name}.log").read_text()

    def execute(self, name, *command):
        return subprocess.run(self._inside(name, command), capture_output=True, text=True, timeout=300)

    def healthy(self, name):
        kind, *command = self.services[name]["healthcheck"]["test"]
        assert kind == "CMD"
        assert self.processes[name].poll() is None, self.log(name)
        return self.execute(name, *command).returncode == 0

    def _spawn(self, line, **options):
        process = self.enter_context(subprocess.Popen(line, **options))
        self.callback(process.kill)
        return process

    def _namespace(self):
        """The id of a process that holds a new network namespace for as long as this one lives."""
        line = ["unshare", "--net", "sh", "-c", "echo; exec cat"]
        holder = self._spawn(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert holder.stdout.readline()
        return holder.pid

    def _ip(self, namespace, *commands):
        line = ["nsenter", f"--target={namespace}", "--net", program("ip"), "-batch", "-"]
        subprocess.run(line, input="\n".join(commands) + "\n", text=True, check=True)

    def _connect(self, name):
        """As in Docker, a service's name cannot be looked up before it starts."""
        own, number = self._namespace(), len(self._networks) + 2
        self._ip(own, "link set lo up")
        if self.services[name].get("network_mode") != "none":
            port = f"port{number}"
            self._ip(
                self._bridge,
                f"link add {port} type veth peer eth0 netns {own}",
                f"link set {port} master hub up",
            )
            self._ip(own, f"address add 10.77.0.{number}/24 dev eth0", "link set eth0 up")
            with (self._etc / "hosts").open("a") as hosts:
                hosts.write(f"10.77.0.{number} {name}\n")
        return own

    def _mounts(self, service):
        yield from ((path, path, "ro") for path in (*_SYSTEM, self._installed.parent) if os.path.exists(path))
        yield self._etc, "/etc", "ro"
        for device in ("/dev/null", "/dev/urandom"):
            yield device, device, "rw"
        for volume in service["volumes"]:
            source, target, mode = volume.split(":")
            source = self._folder / "volumes" / source  # an absolute one stays as it is
            if not source.exists():
                source.mkdir(parents=True)  # as root, like Docker
            yield source, target, mode

    def _inside(self, name, command):
        service, root = self.services[name], self._folder / "root"
        root.mkdir(exist_ok=True)
        steps = [
            ["hostname", f"container-{self._networks[name]}"],
            ["mount", "-t", "tmpfs", "-o", "mode=755", "none", root],
            ["mkdir", "-m", "1777", root / "tmp"],
        ]
        for source, target, mode in self._mounts(service):
            inner = Path(f"{root}{target}")
            steps.append(
                ["mkdir", "-p", inner] if os.path.isdir(source) else ["install", "-D", os.devnull, inner]
            )
            steps.append(["mount", "--bind", "-o", mode, source, inner])

        user, group = service.get("user", "0:0").split(":")
        become = ["setpriv", f"--reuid={user}", f"--regid={group}", "--clear-groups"]
        if service.get("cap_drop") == ["ALL"]:
            kept = "".join(f",+{capability.lower()}" for capability in service.get("cap_add", ()))
            become.append(f"--bounding-set=-all{kept}")
        variables = {"PATH": _PATH, **(self._image_variables() if "build" in service else {})}
        variables |= service.get("environment", {})
        settle = ["env", "-i", "-C", service.get("working_dir", "/tmp"), *map("=".join, variables.items())]
        steps.append(["exec", "chroot", root, *become, *settle, *command])
        script = "\n".join(shlex.join(map(str, step)) for step in steps)
        enter = ["nsenter", f"--target={self._networks[name]}", "--net", "unshare", "--mount", "--uts"]
        return [*enter, "env", f"PATH={_PATH}", "sh", "-ec", script]

    def _image_variables(self):
        (line,) = re.findall(r"^ENV (.*)", (ROOT / "deploy" / "Dockerfile").read_text(), re.MULTILINE)
        line = line.replace("/opt/edgenode/bin", str(self._installed)).replace("$PATH", _PATH)
        return dict(pair.split("=") for pair in line.split())
