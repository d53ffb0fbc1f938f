"""Run `pairtomo` from an earlier commit and from this one, and measure what each run uses."""

import io
import multiprocessing
import os
import subprocess
import sys
import tarfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parents[1]


def beside_this_commit(commit: str, folder: Path) -> tuple[Path, Path]:
    """Unpack `commit` into `folder`, and return its root and ours, both compiled to bytecode."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / commit, filter="data")
    roots = folder / commit, ROOT
    sources = [root / "src" for root in roots]
    subprocess.run([sys.executable, "-m", "compileall", "-q", *sources], check=True)
    return roots


def command_usage(root: Path, *arguments: str | Path) -> tuple[float, float]:
    """Return the CPU seconds of a command and all its children, and the peak megabytes of any."""
    # On Linux a command inherits the peak memory of its parent, so it gets a fresh parent.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_usage, root, *arguments).result()


def _usage(root: Path, *arguments: str | Path) -> tuple[float, float]:
    command = [sys.executable, "-m", "pairtomo", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(root / "src")}
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        assert process.stdout is not None
        output = process.stdout.read().decode(errors="replace")
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{command}\n{output}"
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return usage.ru_utime + usage.ru_stime, peak
