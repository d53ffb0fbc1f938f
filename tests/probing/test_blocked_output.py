"""A receiver whose output blocks still ends on time, and accounts for every row."""

import io
import os
import re
import signal
import subprocess
import threading
import time
from contextlib import contextmanager

import pytest
from loopback import (
    HERE,
    bound,
    deliver,
    free_port,
    linux_only,
    logged,
    receiving,
    started,
    whole_run,
)
from support import command

pytestmark = linux_only
ROW = re.compile(r"\d+,[12],\d+\.\d{9},\d+\.\d{9},\d*,\d*\n")


@pytest.fixture
def fifo(tmp_path):
    os.mkfifo(path := tmp_path / "fifo")
    return path


@contextmanager
def small_pipe(is_full=False):
    """Yield both ends of a pipe that holds one page."""
    import fcntl

    ends = os.pipe()
    with open(ends[0]) as reader, open(ends[1], "w") as writer:
        size = fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 4096)
        os.write(ends[1], b"\n" * size * is_full)
        yield reader, writer


def wait_until_listening(port):
    with bound() as sock:
        sock.connect((HERE, port))
        sock.settimeout(0.2)
        for _ in range(300):
            try:
                sock.send(b"")
                sock.recv(1)
            except ConnectionRefusedError:
                time.sleep(0.1)
            except TimeoutError:
                return


def test_a_fifo_with_no_reader_does_not_outlast_the_duration(fifo):
    words = command("pairtomo", "receive", "--listen", HERE, "--port", free_port(), "-o", fifo)
    assert subprocess.run([*words, "--duration", "0.3"], timeout=20).returncode == 0


@pytest.mark.parametrize("stop", ["duration", "SIGINT", "SIGTERM"])
def test_a_stalled_pipe_gets_whole_rows_and_the_rest_are_counted(stop):
    port, duration = free_port(), 1.5 if stop == "duration" else 60
    words = "receive", "--listen", HERE, "--port", port, "--duration", duration, "-o", "-"
    with small_pipe() as (reader, writer), started(*words, stdout=writer) as receiver:
        # Without its last probe the run goes on; with it, the stall is at the final flush.
        deliver(port, *whole_run(150)[: 299 if stop == "SIGINT" else 300])
        assert os.get_blocking(writer.fileno())
        if stop != "duration":
            time.sleep(1)
            receiver.send_signal(getattr(signal, stop))
        assert receiver.wait(20) == 1
        assert os.get_blocking(writer.fileno())
        writer.close()
        rows, heard = reader.readlines()[1:], receiver.stderr.read()
    assert all(map(ROW.fullmatch, rows))
    received = int(re.search(r"received (\d+) probes", heard)[1])
    assert f"{received - len(rows)} rows could not be written" in heard


@pytest.mark.parametrize(("duration", "status"), [(1.5, 1), (-1, 2)])
def test_stderr_may_be_the_same_stalled_pipe(duration, status):
    port = free_port()
    words = "receive", "--listen", HERE, "--port", port, "--duration", duration, "-o", "-"
    with (
        small_pipe(is_full=True) as (_, writer),
        subprocess.Popen(command("pairtomo", *words), stdout=writer, stderr=writer) as receiver,
    ):
        try:
            if duration > 0:
                wait_until_listening(port)
                deliver(port, *whole_run(5))
            assert receiver.wait(20) == status
        finally:
            receiver.kill()


def test_a_reader_that_comes_after_the_run_gets_all_of_it(fifo):
    with receiving(fifo) as (port, report):
        deliver(port, *whole_run(20))
        time.sleep(1.5)  # longer than the output gets once the receiver must stop
        text = fifo.read_text()
    assert (logged(io.StringIO(text)), report.result().unwritten) == (list(range(40)), 0)


def test_a_long_stall_drops_rows_and_the_log_says_so(fifo, monkeypatch):
    from pairtomo.probing import background_writer

    monkeypatch.setattr(background_writer, "_MOST_LINES", 10)
    heard = threading.Semaphore(0)
    with receiving(fifo, on_probe=heard.release) as (port, report):
        deliver(port, *whole_run(20))
        assert all(heard.acquire(timeout=20) for _ in range(40))
        time.sleep(0.5)
        text = fifo.read_text()
    assert logged(io.StringIO(text)) == list(range(40 - report.result().unwritten))
    assert text.count("# pairtomo warning: the receiver's output stalled") == 1


def test_a_reader_that_leaves_ends_the_receiver_in_good_order():
    port = free_port()
    words = "receive", "--listen", HERE, "--port", port, "--duration", 30, "-o", "-"
    with started(*words, stdout=subprocess.PIPE) as receiver:
        receiver.stdout.close()
        deliver(port, *whole_run(50)[:10])
        assert receiver.wait(20) == 0
        assert "as its output was closed" in receiver.stderr.read()


def test_a_file_that_cannot_grow_keeps_whole_rows(tmp_path):
    import resource

    log, port = tmp_path / "log.csv", free_port()
    with started(
        "receive", "--listen", HERE, "--port", port, "--duration", 30, "-o", log
    ) as receiver:
        resource.prlimit(receiver.pid, resource.RLIMIT_FSIZE, (200, 200))
        deliver(port, *whole_run(10))
        assert receiver.wait(20) == 2
        heard = receiver.stderr.read()
    rows = log.read_text().splitlines(keepends=True)[1:]
    assert rows and all(map(ROW.fullmatch, rows))
    assert f"{20 - len(rows)} more are lost" in heard
