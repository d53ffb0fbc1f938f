"""Delays from two clocks, and the slot time from the dispersions."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import LINK, ROOT, chain, write_yaml
from typer.testing import CliRunner

from pairtomo import InputError, Network, estimate, read_observations, simulate, write_observations
from pairtomo.cli import app

PROBES = {"separation": [0, 1], "mean_gap": 100, "guard": 50, "delays": True}
EPOCH = 1_766_300_000 * 10**9
TRAFFIC = ROOT.parent / "shared" / "traffic"


@cache
def simulated(first=0.6, pairs=4000, sizes=None):
    network = chain(first, 0.3, link=LINK | {"packet_bytes": sizes}, probes=PROBES)
    return network, simulate(network, 100 * pairs, seed=1)


def log_of(pairs, clock=lambda seconds: 0.0, noise=0.0):
    """`clock` gives the receiver's error by the seconds since the start. Errors are in slots."""
    sent = pairs.slot[:, None] + [0, 1] * pairs.separation[:, None]
    arrived = (pairs.slot + pairs.delay[:, 0] + 7)[:, None] + [0, 1] * pairs.dispersion
    arrived += clock(arrived / 1000) + np.random.default_rng(2).normal(0, noise, arrived.shape)
    times = {"time": arrived + 3e6, "send_time": sent}
    whole = {name: EPOCH + np.rint(1e6 * one).astype(int).ravel() for name, one in times.items()}
    return pd.DataFrame({"sequence": np.arange(sent.size), **whole})


def read(log, network, **options):
    return read_observations(log, network, {"time_unit": "ns", **options})


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("ppm", [0, -80, 250])
def test_offset_and_skew_are_removed(ppm, noise):
    network, pairs = simulated()
    found = read(log_of(pairs, lambda seconds: ppm * seconds / 1000, noise), network)
    clock, errors = found.clocks["q2"], (found.delay - pairs.delay)[:, 0]
    # A line through 1,000 idle probes over 400 s has a slope good to 0.006 ppm at this noise.
    assert clock["skew_ppm"] == pytest.approx(ppm, abs=0.05)
    assert (clock["steps"], found.warnings) == ([], ())
    short = pairs.delay[:, 0] < 1  # the skew also stretches a delay itself
    assert abs(errors[short].mean()) <= 2 * clock["floor_error"] + 3e-4
    assert np.mean(found.delay[pairs.delay == 0] > clock["idle_spread"]) < 0.005


@pytest.mark.parametrize("noise", [0, 0.005])
@pytest.mark.parametrize(
    "steps",
    [
        {100: 5},
        {300: -0.4},
        {200: 0.1},
        {150: -30_000},
        {20: 1e6},
        {393: 5},
        {6: -5},
        {100: 12, 180: -12, 300: 2},
    ],
    ids=str,
)
def test_a_step_of_the_clock_or_the_route_starts_a_new_floor(steps, noise):
    def clock(seconds):
        return 0.03 * seconds + sum(by * (seconds > at) for at, by in steps.items())

    network, pairs = simulated()
    found = read(log_of(pairs, clock, noise), network)
    listed = [
        (one["after_seconds"], 1000 * one["by_seconds"]) for one in found.clocks["q2"]["steps"]
    ]
    np.testing.assert_allclose(listed, list(steps.items()), rtol=0, atol=5)
    np.testing.assert_allclose([by for _, by in listed], list(steps.values()), rtol=0, atol=0.02)
    assert np.mean(np.abs(found.delay - pairs.delay) < 0.03) > 0.98
    assert found.clocks["q2"]["skew_ppm"] == pytest.approx(30, abs=0.1)
    assert any("a clock stepped, or the route changed" in warning for warning in found.warnings)


@pytest.mark.parametrize("noise", [0, 0.005])
@pytest.mark.parametrize(
    ("rate", "sizes"), [(20e6, None), (5e6, None), (10.3e6, None), (None, [200])]
)
def test_short_waits_are_not_taken_for_noise_nor_another_rate_for_a_mistake(rate, sizes, noise):
    network = chain(
        0.5, {"load": 0.4, "rate": rate}, link=LINK | {"packet_bytes": sizes}, probes=PROBES
    )
    pairs = simulate(network, 6e5, seed=2)
    found = read(log_of(pairs, noise=noise), network)
    assert np.nanmean(found.delay - pairs.delay) == pytest.approx(0, abs=0.003)
    assert (found.clocks["q2"]["idle_spread"] < 0.06, found.warnings) == (True, ())
    np.testing.assert_allclose(read_observations(pairs.to_frame(), network).delay, pairs.delay)


def test_a_drifting_clock_is_followed_and_a_glitch_is_ignored():
    network, pairs = simulated()
    log = log_of(pairs, lambda seconds: np.sin(seconds / 150))
    log.loc[[1000, 5000], "time"] -= 3_000_000
    errors = (read(log, network).delay - pairs.delay)[:, 0]
    assert np.mean(np.abs(errors) < 0.1) > 0.95


def test_a_busy_stretch_keeps_its_floor():
    network, pairs = simulated()
    busy = (pairs.slot > 1e5) & (pairs.slot < 2e5) | (pairs.slot > 3.5e5)
    extra = busy * np.random.default_rng(3).uniform(1, 9, len(pairs))
    pairs = replace(pairs, delay=pairs.delay + extra[:, None])
    found = read(log_of(pairs), network)
    np.testing.assert_allclose(found.delay, pairs.delay, atol=1e-4)
    assert found.warnings == ()


@pytest.mark.parametrize(("load", "noise"), [(0.985, 0), (0.6, 0.3)])
def test_without_a_floor_the_dispersions_are_used_alone(load, noise):
    network, pairs = simulated(load)
    log = log_of(pairs[1000:])
    log["time"] += np.repeat(
        np.random.default_rng(4).normal(0, 1e6 * noise, len(log) // 2), 2
    ).astype(int)
    found = read(log, network)
    assert found.delay is None
    assert "show no floor, so only its dispersions are used" in found.warnings[0]
    assert read(log, network, delays=False).warnings == ()


def test_an_uncertain_floor_widens_the_intervals():
    network, pairs = simulated()
    sure, unsure = (
        estimate(
            network, replace(pairs, clocks={"q2": {"floor_error": error, "idle_spread": 0.08}})
        )
        for error in (0, 0.07)
    )
    assert sure.loads == unsure.loads
    assert unsure["q1"].stderr > 1.2 * sure["q1"].stderr
    assert np.ptp(unsure["q1"].interval) > 1.2 * np.ptp(sure["q1"].interval)


@pytest.mark.parametrize(
    ("mistake", "sizes", "probe_bytes"),
    [
        ({"probe_bytes": 1248}, None, None),
        ({"probe_bytes": 1208}, (500, 1500), 1250),
        ({"probe_bytes": 1290}, (500, 1500), 1250),
        ({"rate": 10.2e6}, (500, 1500), None),
    ],
)
@pytest.mark.parametrize("columns", [["sequence", "time", "send_time"], ["sequence", "time"]])
def test_a_slot_time_that_is_a_little_off_is_measured(mistake, sizes, probe_bytes, columns):
    network, pairs = simulated(sizes=sizes)
    wrong = network.model_copy(update={"link": network.link.model_copy(update=mistake)})
    found = read(log_of(pairs)[columns], wrong)
    np.testing.assert_allclose(found.dispersion, pairs.dispersion, atol=1e-4)
    (warning,) = found.warnings
    assert "a slot time of 1 ms" in warning
    assert f"`probe_bytes: {1275 if 'rate' in mistake else 1250}` would match" in warning
    assert found.probe_bytes == probe_bytes


def test_a_probe_size_that_is_two_bytes_short_does_not_move_the_loads():
    network, pairs = simulated(sizes=(1250,))
    short = network.model_copy(
        update={"link": network.link.model_copy(update={"probe_bytes": 1248})}
    )
    right, found = (estimate(one, read(log_of(pairs), one)).loads for one in (network, short))
    assert found == pytest.approx(right, abs=1e-3)


def test_under_noise_a_wrong_slot_time_is_told_from_a_shaper_that_lets_packets_go_early():
    network, pairs = simulated()
    early = replace(pairs, dispersion=pairs.dispersion - 0.03)
    assert read(log_of(early, noise=0.01), network).warnings == ()
    found = read(log_of(pairs, noise=0.01), chain(None, None, link=LINK | {"probe_bytes": 1208}))
    # 1,000 pairs give the middle of a spike that is 0.014 wide to 0.0005.
    assert np.mean(found.dispersion - pairs.dispersion) == pytest.approx(0, abs=0.005)


def test_a_forgotten_header_shows_through_noise_and_is_not_lost_in_a_csv(tmp_path):
    network, pairs = simulated(sizes=(500, 1500))
    short = network.model_copy(
        update={"link": network.link.model_copy(update={"probe_bytes": 1236})}
    )
    found = read(log_of(pairs, noise=0.005), short)
    assert found.probe_bytes == pytest.approx(1250, abs=1)
    with pytest.raises(InputError, match="a CSV cannot hold the measured size"):
        write_observations(found, tmp_path / "pairs.csv")


@pytest.mark.skipif(not TRAFFIC.exists(), reason="the Linux logs are not in this repository")
@pytest.mark.parametrize("sizes", [None, [1250]])
@pytest.mark.parametrize("name", ["kernel-udp", "kernel-tcp"])
def test_a_linux_shaper_leaves_the_slot_time_alone(name, sizes):
    network = chain(
        None, None, link=LINK | {"packet_bytes": sizes}, probes={"separation": [0, 1, 3]}
    )
    found = read_observations(TRAFFIC / f"{name}.csv.gz", network)
    assert found.warnings == ()
    assert 0.02 < found.clocks["q2"]["idle_spread"] < 0.2


def test_an_idle_shaper_is_not_refused():
    network = chain(0, 0, link=LINK, probes=PROBES | {"separation": 0})
    pairs = simulate(network, 1e5, seed=1)
    found = read(log_of(replace(pairs, dispersion=pairs.dispersion - 0.07), noise=0.002), network)
    assert "7.0% closer together" in found.warnings[0]
    assert np.mean(found.dispersion) == pytest.approx(0.93, abs=0.001)


@pytest.mark.parametrize("probe_bytes", [1000, 1350])
def test_a_slot_time_that_is_far_off_is_refused(probe_bytes):
    with pytest.raises(InputError, match="`probe_bytes: 1250` would match"):
        read(log_of(simulated()[1]), chain(None, None, link=LINK | {"probe_bytes": probe_bytes}))


@pytest.mark.parametrize(("loads", "noise"), [((0, 0), 0), ((0.3, 0.2), 0), ((0.3, 0.2), 0.02)])
def test_the_separation_is_not_taken_for_the_slot_time(loads, noise):
    network = chain(*loads, link=LINK, probes=PROBES | {"separation": 1.03})
    warnings = read(log_of(simulate(network, 2e5, seed=1), noise=noise), network).warnings
    assert [one[:28] for one in warnings] == ["hardly any probe met a queue"] * (loads == (0, 0))


@pytest.mark.parametrize("suffix", ["nc", "csv"])
@pytest.mark.parametrize("link", [None, LINK])
def test_delays_survive_a_file(tmp_path, suffix, link):
    queues = Network.tree([0.5, 0.3, 0.6], [1, 1]).model_dump()["queues"]
    queues["q2"]["loss"] = 0.1
    network = Network(queues=queues, probes=PROBES, link=link)
    pairs, path = simulate(network, 1e5, seed=1), tmp_path / f"pairs.{suffix}"
    write_observations(pairs, path)
    found = read_observations(path, network)
    np.testing.assert_allclose(found.delay, pairs.delay, atol=1e-9)
    assert list(found.to_frame())[3:] == ["q2", "q3", "q2.delay", "q3.delay"]
    assert read_observations(path, network, {"delays": False}).delay is None


def test_only_files_that_need_it_have_format_version_2(tmp_path):
    for keys, version in (({}, 1), ({"delays": True}, 2), ({"separation": 0}, 2)):
        write_observations(simulate(Network.path([0.5], **keys), 1e4, seed=1), tmp_path / "a.nc")
        assert xr.load_dataset(tmp_path / "a.nc").attrs["format_version"] == version


def test_format_2_observations_open_whole():
    network, folder = Network.path([None, None]), ROOT / "tests" / "formats" / "2"
    stored, table = (
        read_observations(folder / f"observations.{s}", network) for s in ("nc", "csv")
    )
    pd.testing.assert_frame_equal(stored.to_frame(), table.to_frame())
    assert (
        stored.delay[:, 0].tolist() == pd.read_csv(folder / "observations.csv")["q2.delay"].tolist()
    )


def test_a_tables_delays_are_checked():
    network, pairs = simulated()
    found = read_observations(pairs.to_frame().assign(**{"q2.delay": pairs.delay + 4.5}), network)
    np.testing.assert_allclose(found.delay, pairs.delay, atol=1e-5)
    assert "about 4.5 slots; that is taken for propagation time" in found.warnings[0]
    for value, message in ((-1, "is negative"), (0.5, "not a whole number")):
        with pytest.raises(InputError, match=message):
            read_observations(pd.DataFrame({"q1": [1], "q1.delay": [value]}), Network.path([None]))


def test_the_command_reports_the_skew_and_can_leave_the_delays_out(tmp_path):
    network = chain(0.6, link=LINK, probes=PROBES | {"separation": 1})
    log = log_of(simulate(network, 1e5, seed=1), lambda seconds: 0.02 * seconds)
    log.to_csv(tmp_path / "log.csv", index=False)
    described = write_yaml(tmp_path / "net.yaml", network.model_dump(exclude_unset=True))
    command = ["estimate", str(described), str(tmp_path / "log.csv"), "--time-unit", "ns"]
    assert "+20.00 ppm at q1" in CliRunner().invoke(app, [*command, "--verbose"]).stdout
    found = json.loads(CliRunner().invoke(app, [*command, "--no-delays", "--json"]).stdout)
    assert (found["delays_used"], found["clocks"]) == (False, {})


@pytest.mark.skipif(not TRAFFIC.exists(), reason="the ns-3 logs are not in this repository")
def test_the_loads_of_an_ns3_log_with_a_skewed_clock():
    network = chain(None, None, link=LINK, probes=PROBES | {"separation": [0, 1, 3, 16]})
    found = estimate(network, TRAFFIC / "path-poisson.csv.gz")
    assert found.loads == pytest.approx({"q1": 0.7, "q2": 0.4}, abs=0.015)
    assert (found.delays_used, found.warnings) == (True, ())
