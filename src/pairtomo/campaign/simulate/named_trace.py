"""The job that writes one trace at a readable path, for the user's own analysis."""

from pathlib import Path

from pairtomo.campaign.expand.cases import Trace
from pairtomo.campaign.precompute.precomputing import probed_network
from pairtomo.campaign.simulate.traces import load_trace
from pairtomo.measurements import write_observations
from pairtomo.support.errors import errors_in
from pairtomo.support.limits import Limits


def write_named_trace(results: Path, _: int, file: str, trace: Trace, limits: Limits) -> None:
    """Write the pairs that the estimators get: from the store, or else from the same seed."""
    with errors_in(file):
        pairs = load_trace(trace, probed_network(results, trace.case), results, limits, store=False)
    write_observations(pairs, results / file)
