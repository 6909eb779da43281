"""Network namespaces in a full mesh, with each direction of each link limited by the kernel."""

import contextlib
import itertools
import secrets
import subprocess
from collections.abc import Callable, Iterator

ORIGIN_HOST = "10.9.0.100"


@contextlib.contextmanager
def limited_mesh(nodes: int, origin_rate: str, peer_rate: str) -> Iterator[Callable[[int], list[str]]]:
    """Namespace 0 is the origin's. Yields the words that put a command in a namespace."""
    tag = secrets.token_hex(3)
    names = [f"edgenode-{tag}-{number}" for number in range(nodes + 1)]
    hosts = [f"10.9.0.{100 + number}" for number in range(nodes + 1)]
    with contextlib.ExitStack() as stack:
        for name, host in zip(names, hosts, strict=True):
            _run(f"ip netns add {name}")
            stack.callback(_run, f"ip netns delete {name}")
            _run(f"ip -n {name} address add {host}/32 dev lo")
            _run(f"ip -n {name} link set lo up")
        for first, second in itertools.combinations(range(nodes + 1), 2):
            other_end = f"peer name to{first} netns {names[second]}"
            _run(f"ip -n {names[first]} link add to{second} type veth {other_end}")
            rate = peer_rate if first else origin_rate
            for near, far in ((first, second), (second, first)):
                _run(f"ip -n {names[near]} link set to{far} up")
                _run(f"ip -n {names[near]} route add {hosts[far]}/32 dev to{far} src {hosts[near]}")
                _run(f"tc -n {names[near]} qdisc add dev to{far} root tbf rate {rate} burst 32k latency 50ms")
        yield lambda number: ["ip", "netns", "exec", names[number]]


def _run(line: str) -> None:
    subprocess.run(line.split(), check=True)
