"""Probe design in two stages: a short pilot run, then probes designed for what it showed."""

from dataclasses import replace

import numpy as np

from pairtomo.estimation.fitting.fit import ABOUT_AS_LIKELY, Fit
from pairtomo.estimation.probe_design.design import best_probes, expectations_for
from pairtomo.measurements.observations import Observations
from pairtomo.network import Network, Probes
from pairtomo.network.parameters import without_truth
from pairtomo.network.schedule import stretch_of
from pairtomo.simulation import simulate
from pairtomo.support.limits import Limits

_CLEAR_OF_BOUNDS = np.array([[0.05], [-0.04]])
"""Added to the lower and the upper bounds. It keeps the loads that are designed for within 0.05 to
0.95."""


def probes_after_pilot(network: Network, pilot: Observations, pairs: int) -> Probes:
    """Return the best probes for all the loads that the pilot leaves likely."""
    fit = Fit(network, pilot)
    modes = [peak.mode for peak in fit.peaks]
    guesses = [
        mode.theta
        for mode in modes
        if mode.neg_log_likelihood < modes[0].neg_log_likelihood + ABOUT_AS_LIKELY
    ]
    # A pilot can end on a bound, where a design would be fitted to a degenerate case.
    cases = np.clip(guesses, *(fit.model.bounds + _CLEAR_OF_BOUNDS))
    return best_probes(network, *expectations_for(network, cases), pairs)


def simulate_with_pilot(
    truth: Network, slots: int, share: float, seeds: tuple[int, int], warmup: int, limits: Limits
) -> Observations:
    """Simulate a pilot for `share` of the slots, and the rest with probes designed from it."""
    first = round(share * slots)
    pilot = simulate(_part(truth, 0, share), first, seeds[0], warmup, limits)
    probes = probes_after_pilot(without_truth(truth), pilot, round(slots / truth.probes.mean_gap))
    designed = _part(truth, share, 1).with_probes(**probes.model_dump())
    rest = simulate(designed, slots - first, seeds[1], warmup, limits)
    assert rest.slot is not None
    whole = Observations.joined([pilot, replace(rest, slot=first + rest.slot)])
    network = truth.model_dump(mode="json")
    provenance = {"seed": seeds[0], "slots": slots, "warmup": warmup, "network": network}
    before, after = pilot.provenance["loads"], rest.provenance["loads"]
    loads = {name: (first * before[name] + (slots - first) * after[name]) / slots for name in after}
    return replace(whole, warnings=rest.warnings, provenance={**provenance, "loads": loads})


def _part(network: Network, start: float, end: float) -> Network:
    """Return the network with its schedules cut to the part between two fractions of the run."""
    queues = {
        name: queue.model_copy(update={"load": stretch_of(queue.load, start, end)})
        if isinstance(queue.load, tuple)
        else queue
        for name, queue in network.queues.items()
    }
    return network.model_copy(update={"queues": queues})
