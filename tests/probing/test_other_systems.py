"""The commands on a system that lacks something: they do without it, or say so."""

import subprocess
import sys

import pytest
from loopback import HERE, PROBES, free_port, logged
from support import LINK, write_yaml

NO_IPV6_IN_THE_KERNEL = """
def refuse(self, family, *rest):
    raise OSError(errno.EAFNOSUPPORT, os.strerror(errno.EAFNOSUPPORT))
socket.socket.__init__ = refuse
"""
NO_RECVMSG = """
def lacking(self):
    raise AttributeError("recvmsg")
socket.socket.recvmsg = property(lacking)
"""


def without(*names):
    return "\n".join(f"vars({n.split('.')[0]}).pop('{n.split('.')[1]}', None)" for n in names)


def lacking(change, *arguments):
    """Return the words of a command that runs after `change` has taken something away."""
    before = "import errno, os, select, signal, socket, psutil"
    code = f"{before}\n{change}\nfrom pairtomo.cli import main\nmain()"
    return [sys.executable, "-c", code, *map(str, arguments)]


@pytest.fixture
def sending(tmp_path):
    keys = {"queues": {"q1": {}}, "link": LINK, "probes": PROBES}
    return "send", write_yaml(tmp_path / "net.yaml", keys), "--pairs", 10, "--allow-high-rate"


@pytest.mark.parametrize(
    "change",
    [
        NO_RECVMSG,
        without("socket.MSG_ERRQUEUE", "socket.MSG_DONTWAIT", "os.sched_yield"),
        without("signal.SIGHUP", "select.poll", "select.PIPE_BUF", "os.O_NONBLOCK"),
        without("socket.AF_INET6", "socket.IPPROTO_IPV6", "socket.if_nameindex"),
    ],
    ids=["recvmsg", "the error queue", "POSIX", "IPv6"],
)
def test_a_run_works_without(change, sending, tmp_path):
    log, port = tmp_path / "log.csv", free_port()
    words = lacking(
        change, "receive", "--listen", HERE, "--port", port, "--duration", 30, "-o", log
    )
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as receiver:
        try:
            assert receiver.stderr.readline().startswith("listening")
            subprocess.run(lacking(change, *sending, "--to", HERE, "--port", port), check=True)
            assert receiver.wait(30) == 0
            assert change != NO_RECVMSG or "no kernel timestamps" in receiver.stderr.read()
        finally:
            receiver.kill()
    assert sorted(logged(log)) == list(range(20))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (NO_IPV6_IN_THE_KERNEL, "this system has no IPv6"),
        (without("socket.IPPROTO_IPV6"), "this system lacks socket.IPPROTO_IPV6"),
        (without("socket.AF_INET6"), "this system lacks socket.AF_INET6"),
    ],
    ids=["kernel", "option", "family"],
)
def test_a_lack_of_ipv6_is_named(change, cause, sending):
    receiving = "receive", "--listen", "::1", "--duration", 0.1, "-o", "-"
    for words in (receiving, (*sending, "--to", "::1")):
        words = lacking(change, *words, "--port", free_port())
        done = subprocess.run(words, capture_output=True, text=True)
        assert (done.returncode, cause in done.stderr) == (2, True), done.stderr


def test_a_closed_stdout_is_named():
    words = "receive", "--listen", HERE, "--port", free_port(), "--duration", 0.1, "-o", "-"
    done = subprocess.run(lacking("import sys; sys.stdout = None", *words), capture_output=True)
    assert (done.returncode, b"standard output" in done.stderr) == (2, True)
