"""Turn a run's result, or its failure, into rows of the table of runs."""

import json
import math
from dataclasses import replace
from typing import Any

from pairtomo.campaign.config.assumptions import assumed_network, scored_unknowns
from pairtomo.campaign.estimate.run_files import NO_TRACK, Runs
from pairtomo.campaign.estimate.scoring import (
    on_even_blocks,
    score_estimate,
    score_track,
    track_points,
)
from pairtomo.campaign.expand.cases import EstimatorSetting, Trace
from pairtomo.campaign.expand.columns import EXTRA, SEPARATOR, TRAINING_TIME
from pairtomo.campaign.simulate.true_loads import long_run_loads, realised_loads, true_loads
from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.estimation.method import Result
from pairtomo.estimation.result import Estimate
from pairtomo.estimation.tracks import track_warnings
from pairtomo.measurements import Observations
from pairtomo.network import Network
from pairtomo.network.parameters import through_shares


def _keys(trace: Trace, setting: EstimatorSetting) -> dict[str, Any]:
    return {"variant": trace.case.key, "replicate": trace.replicate, "setting": setting.key}


def add_failure(runs: Runs, trace: Trace, setting: EstimatorSetting, cause: str) -> None:
    """Add a row for each unknown of a run that failed, with the cause."""
    notes = {"warnings": f"not run: {cause}", "failure": cause}
    notes |= {"chosen_method": "", "diagnostics": ""}
    network = trace.case.scenario.network
    for p in scored_unknowns(network, assumed_network(network, setting.assume)):
        runs.rows.append(
            _keys(trace, setting) | {"unknown": p.name, "is_load": p.kind == "load"} | notes
        )
        runs.tracks.append(NO_TRACK)


class Scorer:
    """Scores the results on one trace, and adds them to `runs`.

    `network` is the true network, and `assumed` the one that the methods get.
    """

    def __init__(
        self, runs: Runs, trace: Trace, pairs: Observations, network: Network, assumed: Network
    ) -> None:
        self.runs, self.trace, self._pairs = runs, trace, pairs
        case = trace.case
        realised = realised_loads(case, pairs)
        self._loads = {"realised_load": realised, "long_run_load": long_run_loads(case)}
        self._true_loads = true_loads(case, pairs)
        # A tracker is scored along a schedule, of which a simulator gives only the mean.
        self._unknowns = [
            one
            if isinstance(one.truth, tuple)
            else replace(one, truth=self._true_loads.get(one.name, one.truth))
            for one in scored_unknowns(network, assumed)
        ]
        self._shares = through_shares(network)
        """The true through shares, which count where a method estimates them."""
        self._notes: tuple[Diagnostic, ...] = ()
        missing = [name for name in network.queues if name not in realised]
        if missing and case.scores_realised_loads and not case.scenario.data:
            self._notes = (diagnose("loads-not-reported", missing, queues=", ".join(missing)),)

    def add(
        self,
        setting: EstimatorSetting,
        result: Result,
        seconds: float,
        training_seconds: float | None,
    ) -> None:
        """Add one run's rows, and for the first replicate of a tracker, its track."""
        trace, pairs, scoring = self.trace, self._pairs, setting.scoring
        if isinstance(result, Estimate):
            rows = score_estimate(self._unknowns + self._shares, result, self._true_loads)
            warnings, diagnostics, extras = result.warnings, result.diagnostics, result.extras
        else:
            result = on_even_blocks(result, len(pairs))
            rows = score_track(self._unknowns, pairs, result, scoring)
            warnings = diagnostics = track_warnings(result)
            extras = json.loads(result.attrs.get("extras", "{}"))
        # The nth warning has the nth code, so none may hold the separator.
        messages = (one.replace(SEPARATOR, " / ") for one in (*self._notes, *warnings))
        whole: dict[str, Any] = {"warnings": SEPARATOR.join(messages), "failure": ""}
        whole["diagnostics"] = SEPARATOR.join(one.code for one in (*self._notes, *diagnostics))
        whole["chosen_method"] = (
            result.method if isinstance(result, Estimate) and result.reason else ""
        )
        whole |= {"pairs": len(pairs), "cpu_seconds": seconds}
        whole |= {EXTRA + name: number for name, number in extras.items()}
        if training_seconds is not None:
            whole[TRAINING_TIME] = training_seconds
        for row in rows:
            loads = {key: own.get(row["unknown"], math.nan) for key, own in self._loads.items()}
            self.runs.rows.append(_keys(trace, setting) | row | whole | loads)
        if isinstance(result, Estimate) or trace.replicate != 1:
            self.runs.tracks += [NO_TRACK] * len(rows)
        else:
            most = len(pairs) if trace.case.scenario.data else scoring.track_points
            self.runs.tracks += track_points(self._unknowns, pairs, result, most)
