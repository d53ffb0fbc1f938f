"""Run any method: test the measurement first, and attach what that found to the result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.diagnostics.diagnostic import classified
from pairtomo.estimation.method import Method, Result
from pairtomo.estimation.result import Estimate
from pairtomo.estimation.sample import Sample
from pairtomo.estimation.withholding import allowed_intervals
from pairtomo.network import unknowns
from pairtomo.support.errors import InputError, WriteError

if TYPE_CHECKING:
    import xarray as xr

_SEEMS_IDLE = 0.03
"""The load that a busy link shows if it is 30 times as fast as the network file says."""


def run_method(method: Method, sample: Sample) -> Result:
    """Run one method on a sample, and add the diagnostics of the measurement."""
    return run_methods([method], sample)[0]


def run_methods(settings: Sequence[Method], sample: Sample) -> list[Result]:
    """Run several settings of one method, which may share their work, on one sample."""
    takes_all = settings[0].takes_all_sizes
    if not takes_all:
        _require_pairs_of_one_size(sample)
    if settings[0].drops_delays:
        sample = sample.without_delays()
    faults = sample.faults
    try:
        results = settings[0].run_batch(sample.as_given() if takes_all else sample, settings)
    except InputError as error:
        if not faults or isinstance(error, WriteError):
            raise
        raise InputError(f"{error}. The cause may be that {faults[0]}") from error.__cause__
    if not takes_all:
        results = [one if isinstance(one, Estimate) else _among_all(one, sample) for one in results]
    return [
        _screened(one, sample) if isinstance(one, Estimate) else screened_track(one, sample)
        for one in results
    ]


def _require_pairs_of_one_size(sample: Sample) -> None:
    if sample.rows is not None and not len(sample.rows):
        size = link.probe_bytes if (link := sample.network.link) else "not given"
        raise InputError(
            f"this method needs pairs in which both probes have link.probe_bytes ({size}), and "
            "the data have none; send some, and check that the sizes count the same headers"
        )


def _among_all(track: "xr.Dataset", sample: Sample) -> "xr.Dataset":
    """Return a track over the pairs of one size, with its blocks' ends counted in all pairs."""
    from pairtomo.estimation.tracks import pairs_seen

    if sample.rows is None:
        return track
    return track.assign_coords(pairs_seen=("block", sample.rows[pairs_seen(track) - 1] + 1))


def _screened(estimate: Estimate, sample: Sample) -> Estimate:
    """Return the estimate with the diagnostics of the measurement added."""
    network, loads = sample.network, estimate.loads
    # A simulation has the rates that its author gave it, and a measurement has any.
    is_confirmed = set(sample.screening.links.values()) == {"as stated"}
    measured = network.queues if sample.observations.timestamped and not is_confirmed else {}
    idle = [name for name, one in measured.items() if not one.fixed and loads[name] < _SEEMS_IDLE]
    doubts = (diagnose("link-seems-idle", queue=name) for name in idle[-1:])
    return replace(
        estimate,
        warnings=_with_screening(estimate.warnings, sample),
        assumptions=(*estimate.assumptions, *doubts),
    )


def screened_track(track: "xr.Dataset", sample: Sample) -> "xr.Dataset":
    """Return the track with the sample's diagnostics, and as much of its band as they allow."""
    from pairtomo.estimation.tracks import track_warnings, with_warnings

    own = track_warnings(track)
    if (warnings := _with_screening(own, sample)) != own:
        track = with_warnings(track, warnings)
    if "low" not in track:
        return track
    named = {one.name: one for one in unknowns(sample.network)}
    band = {end: track[end].copy() for end in ("low", "high")}
    for column, name in enumerate(track["unknown"].to_numpy().tolist()):
        one = named.get(name)  # None for a group of queues
        queues, is_load = (
            ([one.queue], one.kind == "load") if one else (sample.network.queues, True)
        )
        for ends in band.values():
            ends[:, column] = allowed_intervals(ends[:, column], queues, is_load, warnings)
    return track.assign(band)


def _with_screening(warnings: Sequence[str], sample: Sample) -> tuple[Diagnostic, ...]:
    """Put the measurement's diagnostics first, as they often explain the method's own."""
    found, own = sample.screening.diagnostics, classified(warnings)
    if sample.screening.brief_waits and all(one.code != "brief-waits-removed" for one in own):
        found += (diagnose("brief-waits-not-modelled"),)
    return tuple(dict.fromkeys((*found, *own)))
