"""Simulate or read a campaign's traces. Stored ones serve every estimator of every campaign."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from pairtomo.campaign.expand.cases import Trace
from pairtomo.campaign.expand.seeds import case_seed
from pairtomo.campaign.precompute.precomputing import probed_network
from pairtomo.campaign.simulators.shipped import BuiltinSimulator
from pairtomo.campaign.simulators.simulator import TraceRequest
from pairtomo.campaign.store.cache_keys import file_hash
from pairtomo.campaign.store.job import JobRecord
from pairtomo.campaign.store.progress_files import count_progress
from pairtomo.measurements import Observations, read_observations, write_observations
from pairtomo.measurements.writing import read_simulated
from pairtomo.network import Network
from pairtomo.support.errors import InputError, cause_of
from pairtomo.support.limits import Limits
from pairtomo.support.parallel import parallel_map


def load_trace(
    trace: Trace, network: Network, results: Path, limits: Limits, store: bool
) -> Observations:
    """Return a trace's pairs: from the user's data, from the store, or else newly simulated.

    With `store`, a new trace is kept there. One that is missing or damaged is simulated again.
    """
    scenario, path = trace.case.scenario, trace_file(results, trace)
    if scenario.data:
        observations = read_observations(scenario.data, network, scenario.read)
        if list(map(file_hash, scenario.files)) != trace.case.file_hashes:
            raise InputError("the data have changed since this run started; run the command again")
        return observations
    with suppress(InputError):
        return _read_stored(path, trace, network)
    observations = _simulated(trace, network, results, limits)
    trace.case.simulator.dependencies.require_unchanged()
    for file, planned in trace.case.traffic_hashes.items():
        if file_hash(file) != planned:
            raise InputError(f"{file} has changed since this run started; run the command again")
    if isinstance(trace.case.simulator, BuiltinSimulator):
        if store:
            write_observations(observations, path)
        return observations
    # Through a file in any case, so that no result depends on whether traces are stored.
    with TemporaryDirectory(prefix="pairtomo-") as folder:
        write_observations(observations, path := path if store else Path(folder, path.name))
        return _read_stored(path, trace, network)


def _read_stored(path: Path, trace: Trace, network: Network) -> Observations:
    if isinstance(trace.case.simulator, BuiltinSimulator):
        return read_simulated(path)
    return read_observations(path, network)


def trace_file(results: Path, trace: Trace) -> Path:
    return results / "store" / "traces" / f"{trace.key}.nc"


def _simulated(trace: Trace, network: Network, results: Path, limits: Limits) -> Observations:
    scenario, seed = trace.case.scenario, trace.seed(network)
    if not (scenario.design and scenario.design.pilot_share):
        sizes = scenario.slots, scenario.warmup
        request = TraceRequest(network, *sizes, seed, scenario.read, limits, results)
        return trace.case.simulator.simulate(request)
    from pairtomo.estimation.probe_design.pilot import simulate_with_pilot

    share, seeds = scenario.design.pilot_share, (case_seed(seed, "pilot"), case_seed(seed, "rest"))
    return simulate_with_pilot(network, scenario.slots, share, seeds, scenario.warmup, limits)


def _store_trace(trace: Trace, results: Path, limits: Limits) -> Path | None:
    """Make sure that a trace is in the store. Return its file, or None if that failed."""
    try:
        load_trace(trace, probed_network(results, trace.case), results, limits, store=True)
    except Exception as error:  # the runs that need this trace meet the cause, and record it
        cause_of(error)
        return None
    finally:
        count_progress(1)
    return trace_file(results, trace)


def simulate_traces(results: Path, workers: int, traces: list[Trace], limits: Limits) -> JobRecord:
    """Simulate and store these traces, except those that are already stored and intact."""
    stored = parallel_map(partial(_store_trace, results=results, limits=limits), traces, workers)
    return JobRecord([path for path in stored if path], may_be_deleted=True)
