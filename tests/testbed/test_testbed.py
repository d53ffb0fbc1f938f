"""Probes through real Linux queues: counts, formats and clean exits, but not accuracy."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from measuring import (
    PROBES,
    STANDARD_PROBES,
    measure,
    network_keys,
    probe_bytes_sent,
    start_receiver,
    start_sender,
    start_traffic,
)
from support import run
from testbed import built
from validate import in_short_parts, scenario_of, score

from pairtomo import load_network, open_campaign
from pairtomo.probing.schedule import draw_schedule


def namespaces():
    return subprocess.check_output(["ip", "netns", "list"], text=True)


@pytest.mark.parametrize(
    ("version", "plan"),
    [(4, PROBES), (4, STANDARD_PROBES), (6, STANDARD_PROBES)],
    ids=["4-one-size", "4-standard", "6-standard"],
)
@pytest.mark.parametrize("shape", ["path", "tree"])
def test_every_probe_arrives_in_a_frame_of_its_planned_size(shape, version, plan, tmp_path):
    with built(shape) as bed:
        found = measure(bed, tmp_path / "run", keys := network_keys(bed, plan), 200, 1, version)
        sent = probe_bytes_sent(keys, 200, 1)
        # The counters also hold the hosts' own few, small packets. A header more would add 5,600.
        assert all(0 <= count - sent < 5000 for count in bed.bytes_sent().values())
    assert bed.namespace("sender") not in namespaces()
    planned = draw_schedule(load_network(keys), 200, None, 1).sizes
    for log, said in zip(found.logs, found.receivers_said, strict=True):
        table = pd.read_csv(log).sort_values(["pair", "packet"])
        assert ",".join(table) == "receiver,pair,packet,time,send_time,bytes,partner_bytes"
        assert list(2 * table["pair"] + table["packet"] - 1) == list(range(400))
        np.testing.assert_array_equal(table["bytes"], planned.ravel())
        assert "received 400 probes, with kernel timestamps" in said


@pytest.mark.parametrize(("shape", "traffic"), [("path", "tcp"), ("tree", "poisson")])
def test_logs_under_cross_traffic_are_estimated(shape, traffic, tmp_path):
    with built(shape) as bed:
        start_traffic(bed, traffic, dict.fromkeys(bed.links, 0.3), 60, 1)
        found = measure(bed, tmp_path / "run", network_keys(bed), 200, 1)
    assert min(found.loads.values()) > 0.05
    printed = json.loads(run("pairtomo", "estimate", found.network, *found.logs, "--json").stdout)
    assert list(printed["queues"]) == list(bed.links)

    # So few pairs may miss the targets, so only the scoring is checked.
    scenarios = {"whole": scenario_of(found)}
    if shape == "path":
        scenarios["parts"] = in_short_parts(found)
    status, scored = score(scenarios, ["whole"], tmp_path), open_campaign(tmp_path)
    assert status == int("no" in scored.targets["met"].tolist())
    assert (scored.runs["failure"] == "").all()
    truths = scored.runs.query("scenario == 'whole'").set_index("unknown")["truth"]
    assert truths[list(found.loads)].tolist() == pytest.approx(list(found.loads.values()), abs=1e-5)


def test_on_shapers_the_estimate_falls_back_to_the_pairs_of_one_size(tmp_path):
    with built("path") as bed:
        start_traffic(bed, "poisson", dict.fromkeys(bed.links, 0.3), 60, 1)
        found = measure(bed, tmp_path / "run", network_keys(bed, STANDARD_PROBES), 500, 1)
    printed = json.loads(run("pairtomo", "estimate", found.network, *found.logs, "--json").stdout)
    assert list(printed["queues"]) == list(bed.links)
    assert "one-size-used" in [one["code"] for one in printed["diagnostics"]]


@pytest.mark.parametrize("plan", [PROBES, STANDARD_PROBES], ids=["one-size", "standard"])
def test_a_receiver_pipes_into_track(plan, tmp_path):
    with built("path") as bed:
        (network := tmp_path / "net.yaml").write_text(json.dumps(network_keys(bed, plan)))
        receiver = start_receiver(bed, "q2", "-", 100, stdout=subprocess.PIPE)
        sender = start_sender(bed, network, "--pairs", 200)
        # The default for several sizes is `learned`, which refuses these shapers.
        options = "--block-size", 100, *(("--method", "filter") if plan is STANDARD_PROBES else ())
        rows = run("pairtomo", "track", network, "-", *options, stdin=receiver.stdout)
        assert (sender.wait(), receiver.wait()) == (0, 0)
    assert [row.split(",")[0] for row in rows.stdout.splitlines()] == ["block", "0", "1"]


@pytest.mark.parametrize(
    ("probe_bytes", "cause"), [(1515, "Lower it to 1,514 or less"), (1514, "a link on the way")]
)
def test_probes_that_would_be_fragmented_are_refused(probe_bytes, cause, tmp_path):
    with built("path") as bed:
        bed.ip("router", "link set q2 mtu 1400")
        keys = network_keys(bed) | {"link": {"rate": bed.rate, "probe_bytes": probe_bytes}}
        (network := tmp_path / "net.yaml").write_text(json.dumps(keys))
        sender = start_sender(bed, network, "--pairs", 50)
        assert cause in sender.stderr.read()
        assert sender.wait() == 2


@pytest.mark.parametrize(
    ("size", "cause"), [(1515, "a size in probes.pairs is 1,515"), (1514, "lower that size")]
)
def test_a_kind_of_pair_that_would_be_fragmented_is_refused(size, cause, tmp_path):
    with built("path") as bed:
        bed.ip("router", "link set q2 mtu 1400")
        keys = network_keys(bed, {"pairs": [{"separation": 0, "bytes": [125, size]}]}, mean_gap=40)
        (network := tmp_path / "net.yaml").write_text(json.dumps(keys))
        sender = start_sender(bed, network, "--pairs", 50)
        assert cause in sender.stderr.read()
        assert sender.wait() == 2


def test_the_sender_needs_no_privileges(tmp_path):
    with built("path") as bed:
        (network := tmp_path / "net.yaml").write_text(json.dumps(network_keys(bed)))
        receiver = start_receiver(bed, "q2", tmp_path / "log.csv", 100)
        bare = "setpriv", "--bounding-set=-all", "--inh-caps=-all", sys.executable, "-m", "pairtomo"
        sender = bed.start("sender", *bare, "send", network, "--to", bed.target(), "--pairs", 5)
        assert (sender.wait(), receiver.wait()) == (0, 0)
    assert len(pd.read_csv(tmp_path / "log.csv")) == 10


def test_the_namespaces_and_programs_go_after_a_failure():
    with pytest.raises(ZeroDivisionError), built("tree") as bed:
        sleeper = bed.start("q3", "sleep", 100)
        assert bed.namespace("q3") in namespaces()
        raise ZeroDivisionError
    assert sleeper.returncode is not None
    assert bed.namespace("") not in namespaces()
