"""Show a run's progress and the time left, as a bar, or as occasional lines without a terminal."""

import os
import shutil
import threading
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from tqdm import tqdm

from pairtomo.campaign.forecast import Forecast, duration
from pairtomo.campaign.store import progress_files
from pairtomo.runner.terminal import Terminal

_SECONDS_BETWEEN_POLLS = 0.5
_SECONDS_BETWEEN_LINES = (15, 120)
"""The least and the most seconds between progress lines. The gap grows with the run, so that a long
run's log stays short."""
_DOING = {
    "grid": "computing grids",
    "design": "designing probes",
    "compile_ns3": "compiling ns-3",
    "simulate": "simulating",
    "train": "training",
    "train_learned": "training",
    "estimate": "estimating",
    "score": "scoring",
}


class Progress:
    """How far a run is, from its forecast and the files that its jobs write."""

    def __init__(self, forecast: Forecast, folder: Path) -> None:
        self.forecast, self._folder = forecast, folder
        self._work = {progress_files.file_name(key): one for key, one in forecast.work.items()}
        self._shares = dict.fromkeys(self._work, 0.0)
        self._running: list[str] = []
        """The rules that have a running job."""
        self._spent: dict[str, float] = defaultdict(float)
        """The wall-clock seconds spent on each rule."""

    def update(self, seconds: float) -> None:
        """Read the jobs' progress files. `seconds` have passed since the last call."""
        running = set()
        with suppress(OSError):
            for file in os.listdir(self._folder):
                name = file.removesuffix(progress_files.FINISHED)
                if (work := self._work.get(name)) and name != file:
                    self._shares[name] = 1.0
                elif work:
                    running.add(work.rule)
                    steps = progress_files.steps_done(self._folder / file)
                    self._shares[name] = min(steps / max(work.steps, 1), 1.0)
        self._running = [rule for rule in _DOING if rule in running] or sorted(running)
        for rule in running:
            self._spent[rule] += seconds / len(running)

    @property
    def cases_done(self) -> int:
        return self.forecast.done + self._steps("estimate")[0]

    def _steps(self, rule: str) -> tuple[int, int]:
        """Return how many steps of this rule's jobs are done, and how many there are."""
        own = [
            (self._shares[name], one.steps) for name, one in self._work.items() if one.rule == rule
        ]
        return sum(round(share * steps) for share, steps in own), sum(steps for _, steps in own)

    @property
    def seconds_left(self) -> float:
        """The forecast time for the remaining work, scaled for each rule by its speed so far."""
        done: dict[str, float] = defaultdict(float)
        left: dict[str, float] = defaultdict(float)
        for name, work in self._work.items():
            done[work.rule] += self._shares[name] * work.cpu_seconds
            left[work.rule] += (1 - self._shares[name]) * work.cpu_seconds
        return sum(
            seconds * (self._spent[rule] / done[rule] if done[rule] and self._spent[rule] else 1)
            for rule, seconds in left.items()
        )

    @property
    def status(self) -> str:
        doing = "waiting for a job"
        if self._running:
            doing = _DOING.get(self._running[0], "writing results")
        if doing == _DOING["simulate"]:  # no case ends meanwhile, which can take hours
            doing = "simulated {:,} of {:,} traces".format(*self._steps("simulate"))
        if not (seconds := self.seconds_left):
            return "finishing"
        return f"{doing}, about {duration(max(round(seconds), 2))} left"


class ProgressDisplay:
    """Shows a run's progress from a thread, until `stop`."""

    def __init__(self, forecast: Forecast, results: Path, terminal: Terminal) -> None:
        self._folder, self._terminal = results / progress_files.FOLDER, terminal
        self._progress, self._stopping = Progress(forecast, self._folder), threading.Event()
        shutil.rmtree(self._folder, ignore_errors=True)  # a killed run's
        with suppress(OSError):
            self._folder.mkdir(parents=True)
        self._thread = threading.Thread(target=self._show, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _show(self) -> None:
        progress, stream = self._progress, self._terminal.stream
        cases = progress.forecast.cases
        has_bar = stream.isatty() and not self._terminal.verbose
        counts = "{percentage:3.0f}%|{bar}| {n:,}/{total:,} cases, " if cases else ""
        bar = tqdm(
            total=cases,
            initial=progress.cases_done,
            desc="starting",
            file=stream,
            bar_format=counts + "{desc:<48}",
            dynamic_ncols=True,
            leave=False,
            disable=not has_bar,
        )
        start = polled = printed = time.monotonic()
        least, most = _SECONDS_BETWEEN_LINES
        with bar:
            while not self._stopping.wait(_SECONDS_BETWEEN_POLLS):
                now = time.monotonic()
                progress.update(now - polled)
                polled = now
                if has_bar:
                    bar.n = progress.cases_done
                    bar.set_description_str(progress.status)
                elif now - printed >= min(max((now - start) / 10, least), most):
                    count = f"{progress.cases_done:,} of {cases:,} cases, " if cases else ""
                    self._terminal.say(f"pairtomo: {count}{progress.status}")
                    printed = now
