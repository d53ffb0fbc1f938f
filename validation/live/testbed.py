"""Real Linux queues in network namespaces, whose byte counters are the truth. Needs root.

path:  sender --q1--> router --q2--> q2
tree:  sender --q1--> router --q2--> q2
                             --q3--> q3

The path's router routes. The tree's is a bridge, which floods multicast on any kernel. No namespace
has a link to the host, so nothing leaves them.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from typing import Any

GROUP, GROUP6 = "239.77.0.1", "ff15::77"
_QUEUE_PACKETS = 100
_NUMBERS = count()


class TestbedError(Exception):
    """The testbed cannot be built, or a program in it failed."""

    __test__ = False


def _run(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise TestbedError(f"`{' '.join(command)}` failed: {done.stderr.strip()}")
    return done.stdout


class Testbed:
    """Hosts are named `sender`, `router` and after their leaves. Use `built` to make one."""

    __test__ = False

    def __init__(self, shape: str, rate: float, cleanup: ExitStack) -> None:
        self.shape, self.rate, self._cleanup = shape, rate, cleanup
        self.leaves = ("q2",) if shape == "path" else ("q2", "q3")
        self.links = {"q1": ("sender", "router")} | {q: ("router", q) for q in self.leaves}
        """By queue, the hosts at its two ends."""
        self._prefix = f"pairtomo-{os.getpid()}-{next(_NUMBERS)}-"

    def namespace(self, host: str) -> str:
        return self._prefix + host

    def address(self, host: str, version: int = 4) -> str:
        subnet = 2 if self.shape == "path" and host == "q2" else 1
        return _address(subnet, ("sender", "router", "q2", "q3").index(host) + 1, version)

    def target(self, version: int = 4) -> str:
        """Where the sender sends its probes."""
        return self.address("q2", version) if self.shape == "path" else _group(version)

    def start(self, host: str, *command: object, **options: Any) -> subprocess.Popen:
        """Start a program on a host. It is ended with the testbed, if it still runs."""
        words = ["ip", "netns", "exec", self.namespace(host), *map(str, command)]
        process = subprocess.Popen(words, text=True, **options)
        self._cleanup.callback(process.wait)
        self._cleanup.callback(process.kill)
        return process

    def bytes_sent(self) -> dict[str, int]:
        """By queue, with the Ethernet headers."""
        found = {}
        for queue, (host, _) in self.links.items():
            shown = _run(
                "tc", "-n", self.namespace(host), "-s", "-j", "qdisc", "show", "dev", queue
            )
            found[queue] = json.loads(shown)[0]["bytes"]
        return found

    def ip(self, host: str, words: str) -> None:
        _run("ip", "-n", self.namespace(host), *words.split())

    def build(self) -> None:
        for host in ("sender", "router", *self.leaves):
            _run("ip", "netns", "add", self.namespace(host))
            self._cleanup.callback(_run, "ip", "netns", "delete", self.namespace(host))
            self._set(host, "ipv6/conf/default/accept_dad", 0)
            self.ip(host, "link set lo up")
        for queue, (near, far) in self.links.items():
            self._add_link(queue, near, far)
        self._add_addresses("sender", "q1")
        for leaf in self.leaves:
            self._add_addresses(leaf, "in")
        if self.shape == "path":
            self._route()
        else:
            self._bridge()

    def _set(self, host: str, key: str, value: int) -> None:
        write = f"echo {value} > /proc/sys/net/{key}"
        _run("ip", "netns", "exec", self.namespace(host), "sh", "-c", write)

    def _add_link(self, queue: str, near: str, far: str) -> None:
        self.ip(near, f"link add {queue} type veth peer name in netns {self.namespace(far)}")
        self.ip(near, f"link set {queue} gso_max_segs 1 up")  # so that TCP queues single packets
        self.ip(far, "link set in up")
        # The bucket makes up for a late timer, and lets a packet go as much as 100 bytes early.
        shaper = f"htb rate {self.rate:.0f}bit burst 100 cburst 100 quantum 1514"
        for words in (
            f"qdisc add dev {queue} root handle 1: htb default 1",
            f"class add dev {queue} parent 1: classid 1:1 {shaper}",
            f"qdisc add dev {queue} parent 1:1 pfifo limit {_QUEUE_PACKETS}",
        ):
            _run("tc", "-n", self.namespace(near), *words.split())

    def _add_addresses(self, host: str, device: str) -> None:
        self.ip(host, f"address add {self.address(host)}/24 dev {device}")
        self.ip(host, f"address add {self.address(host, 6)}/64 dev {device}")

    def _route(self) -> None:
        self._add_addresses("router", "in")
        for version, length in ((4, 24), (6, 64)):
            self.ip("router", f"address add {_address(2, 2, version)}/{length} dev q2")
            self.ip("sender", f"route add default via {_address(1, 2, version)}")
            self.ip("q2", f"route add default via {_address(2, 2, version)}")
        self._set("router", "ipv4/ip_forward", 1)
        self._set("router", "ipv6/conf/all/forwarding", 1)

    def _bridge(self) -> None:
        self.ip("router", "link add fork type bridge mcast_snooping 0")
        self.ip("router", "link set fork gso_max_segs 1 up")
        for device in ("in", *self.leaves):
            self.ip("router", f"link set {device} master fork")
        self._add_addresses("router", "fork")
        self.ip("sender", "route add 224.0.0.0/4 dev q1")


def _address(subnet: int, host: int, version: int) -> str:
    return f"10.77.{subnet}.{host}" if version == 4 else f"fd77:{subnet}::{host}"


def _group(version: int) -> str:
    return GROUP if version == 4 else GROUP6


@contextmanager
def built(shape: str, rate: float = 10e6) -> Iterator[Testbed]:
    """Build a `path` or a `tree` of `rate` bit/s links, which any exit but SIGKILL removes."""
    if os.geteuid() != 0 or not (shutil.which("ip") and shutil.which("tc")):
        raise TestbedError("the testbed needs root, and `ip` and `tc` from iproute2")
    with ExitStack() as cleanup:
        for number in (signal.SIGTERM, signal.SIGHUP):
            before = signal.signal(number, lambda number, _: sys.exit(128 + number))
            cleanup.callback(signal.signal, number, before)
        testbed = Testbed(shape, rate, cleanup)
        testbed.build()
        yield testbed
