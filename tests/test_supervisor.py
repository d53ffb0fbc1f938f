"""Stopping the jobs of a run."""

import sys
import time

import psutil

from pairtomo.runner.supervisor import _end_jobs, _is_running

STARTS_WORKERS = """
import os, time
for _ in range(500):
    if not os.fork():
        time.sleep(30)
        os._exit(0)
    time.sleep(0.002)
time.sleep(30)
"""


def test_workers_that_start_while_a_job_is_stopped_end_with_it(tmp_path):
    job = psutil.Popen([sys.executable, "-c", STARTS_WORKERS, str(tmp_path)])
    while not (listed := job.children()):
        time.sleep(0.001)
    time.sleep(0.02)  # more workers start, which the list lacks
    _end_jobs([job, *listed])
    job.wait()
    every = psutil.process_iter(["cmdline"])
    left = [
        one for one in every if str(tmp_path) in (one.info["cmdline"] or ()) and _is_running(one)
    ]
    for worker in left:
        worker.kill()
    assert left == []
