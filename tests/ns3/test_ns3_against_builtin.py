"""Our simulator against ns-3, on the same networks."""

import numpy as np
import pytest
from ns3_networks import network_of

from pairtomo import read_observations, simulate

RUNS = 20
WARMUP = 2000
MOST_DEVIATIONS = 4.5
"""Up to 40 shares are compared, each with a standard deviation from 20 runs. Student's t then
exceeds this in about one comparison of 100."""
TCP_ALLOWANCE = 0.02
"""Our TCP is a simplified one, so its shares may differ by this much besides the noise."""
SHORT_DELAYS = (0.05, 1.5, 5.5, 20.5)
SHORT_DISPERSIONS = (0.45, 1.05, 2.45)
"""In slots, and away from the multiples of a packet's time, on which dispersions gather."""


def path(first, second, **keys):
    return network_of({"q1": first, "q2": {"after": "q1"} | second}, **keys)


def tcp(load, buffer=100):
    return {"load": load, "buffer": buffer, "arrivals": {"law": "tcp"}}


def overloaded(buffer):
    return path({"load": 1.3, "buffer": buffer}, {"load": 0.4}, probes={"delays": False})


def with_flow(load):
    flows = [{"from": "q1", "to": "q2", "load": load}]
    return path({"load": 0.6}, {"load": 0.5}, flows=flows, probes={"pairs": "standard"})


def with_sizes(sizes):
    return path({"load": 0.5}, {"load": 0.3, "rate": "5 Mbit/s"}, link={"packet_bytes": sizes})


def with_probes(sizes):
    pairs = [{"separation": 0}, {"separation": 1, "bytes": sizes}]
    return path({"load": 0.5}, {"load": 0.4}, probes={"pairs": pairs})


CASES = {  # the network, a control that differs in what is tested, and the slots of a run
    "buffer": (overloaded(3), overloaded(2), 300_000),
    "flow": (with_flow(0.4), with_flow(0.2), 300_000),
    "packet sizes": (with_sizes({64: 5, 576: 2, 1500: 3}), with_sizes({655: 1}), 200_000),
    "probe sizes": (with_probes([250, 1250]), with_probes([625, 1250]), 200_000),
    "tcp": (path(tcp(0.45), tcp(0.6)), path({"load": 0.45}, {"load": 0.6}), 100_000),
}


def shares(network, pairs, carried):
    """Return the carried loads, the share of whole pairs, and the shares of short waits."""
    dispersion = pairs.dispersion[:, 0]
    sent = len(pairs) if pairs.pair is None else np.ptp(pairs.pair) + 1
    found = {f"load of {name}": load for name, load in carried.items()}
    found["whole pairs"] = np.count_nonzero(~np.isnan(dispersion)) / sent
    for number, kind in enumerate(network.probes.kinds(network.link.probe_bytes)):
        chosen = ~np.isnan(dispersion)
        if network.has_probe_sizes:
            chosen &= (pairs.sizes == kind.bytes).all(axis=1)
            chosen &= np.abs(pairs.separation - kind.separation) < 0.01
        for slots in SHORT_DISPERSIONS:
            found[f"kind {number}, dispersion < {slots}"] = np.mean(dispersion[chosen] < slots)
        for slots in SHORT_DELAYS if network.probes.delays else ():
            found[f"kind {number}, delay < {slots}"] = np.mean(pairs.delay[chosen, 0] < slots)
    return found


def our_shares(network, slots):
    """Return the shares of our own simulator, a row for each run."""
    runs = (simulate(network, slots, seed, WARMUP) for seed in range(RUNS))
    return np.array([[*shares(network, run, run.provenance["loads"]).values()] for run in runs])


@pytest.mark.parametrize("case", CASES)
def test_the_simulators_agree(run_ns3, case):
    network, control, slots = CASES[case]
    allowance = TCP_ALLOWANCE if case == "tcp" else 0
    log, carried = run_ns3(network, slots, warmup=WARMUP)
    theirs = shares(network, read_observations(log, network), carried)

    def deviations(other):
        ours = our_shares(other, slots)
        # A share that never varies may still differ by one pair.
        spread = ours.std(axis=0, ddof=1) + network.probes.mean_gap / slots
        differences = np.abs([*theirs.values()] - ours.mean(axis=0))
        return (differences - allowance) / spread

    found = dict(zip(theirs, deviations(network), strict=True))
    assert {share: value for share, value in found.items() if not value < MOST_DEVIATIONS} == {}
    assert deviations(control).max() > MOST_DEVIATIONS
