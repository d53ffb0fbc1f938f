"""Probes of several sizes, from logs and stored traces to the estimators."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import LINK, ROOT, SEED, chain, fork, run_jobs, untold

from pairtomo import (
    InputError,
    Observations,
    ReadOptions,
    estimate,
    read_observations,
    simulate,
    track,
    write_observations,
)
from pairtomo.estimation.following import follow
from pairtomo.estimation.methods import method_from
from pairtomo.estimation.sample import Sample
from pairtomo.estimation.tracks import track_warnings
from pairtomo.measurements.inspection import inspect
from pairtomo.measurements.writing import read_simulated

PROBES = {"pairs": "standard", "mean_gap": 100, "guard": 50, "delays": True}
PATH = chain({"load": 0.6, "buffer": 100}, 0.3, link=LINK, probes=PROBES)
UNPLANNED = untold(PATH).with_probes(separation=[0, 1])


@pytest.fixture(scope="module")
def pairs():
    return simulate(PATH, 2e6, SEED + 1)


def log_of(pairs, links=2):
    """Return the receivers' log, on a clock with an offset and a skew, without broken pairs."""
    sent, parts = np.column_stack([pairs.slot, pairs.slot + pairs.separation]), []
    for column, leaf in enumerate(pairs.leaves):
        first = pairs.slot + pairs.delay[:, column] + links * pairs.sizes[:, 0] / 1250
        came = np.column_stack([first, first + pairs.dispersion[:, column]]) * (1 + 2e-5) + 7000
        columns = {"receiver": leaf, "pair": np.repeat(np.arange(len(pairs)), 2)}
        columns |= {"packet": np.tile([1, 2], len(pairs)), "time": came.ravel() / 1e3}
        columns |= {"send_time": sent.ravel() / 1e3, "bytes": pairs.sizes.ravel().astype(int)}
        parts.append(pd.DataFrame(columns).dropna())
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("network", [PATH, UNPLANNED], ids=["planned", "unplanned"])
def test_a_log_gives_the_sizes_and_each_size_has_its_floor(network, pairs, tmp_path):
    log_of(pairs[:5000]).to_csv(tmp_path / "log.csv", index=False, float_format="%.9f")
    read = read_observations(tmp_path / "log.csv", network)
    np.testing.assert_array_equal(read.sizes, pairs.sizes[:5000])
    # The skew stretches a wait by 2e-5 of itself. The floors lie 1 and 1.8 slots apart.
    np.testing.assert_allclose(read.delay, pairs.delay[:5000], atol=0.002)
    assert not read.warnings


def test_a_table_of_raw_delays_has_a_floor_for_each_size(pairs):
    table = pairs[:5000].to_frame()
    table["q2.delay"] += 3 + 2 * table["first_bytes"].astype(float) / 1250
    np.testing.assert_allclose(read_observations(table, PATH).delay, pairs.delay[:5000], atol=1e-3)


def test_one_size_in_a_log_changes_nothing_however_it_is_counted(pairs):
    log = log_of(pairs.of_size(1250)[:500])
    read = read_observations(log.assign(bytes=1208), UNPLANNED)
    assert read.sizes is None
    assert read.to_frame().equals(
        read_observations(log.drop(columns="bytes"), UNPLANNED).to_frame()
    )


@pytest.mark.parametrize("network", [None, PATH])
def test_inspect_takes_the_slot_time_from_full_probes(network, pairs, tmp_path):
    log_of(pairs[:1000]).to_csv(path := tmp_path / "log.csv", index=False, float_format="%.9f")
    facts = inspect([str(path)], network, ReadOptions()).leaves["q2"].facts
    assert facts["slot time"].startswith("1 ms")


def test_receivers_fill_in_and_check_each_others_sizes():
    network = fork({"load": 0.3}, {"load": 0.3}, {"load": 0.3}, link=LINK, probes=PROBES)
    sent = simulate(network, 5e4, SEED)
    log = log_of(sent)
    np.testing.assert_array_equal(read_observations(log.drop(index=7), network).sizes, sent.sizes)
    log.loc[7, "bytes"] = 99
    with pytest.raises(InputError, match="another size for this probe"):
        read_observations(log, network)


def test_missing_or_unusable_sizes_are_refused(pairs):
    some = pairs[:500]
    log, table = log_of(some), some.to_frame()
    for data, message in [
        (log.drop(columns="bytes"), "a log needs the column bytes"),
        (log.assign(bytes="large"), "bytes"),
        (log.assign(bytes=log["bytes"] - 42), r"both probes have link.probe_bytes \(1250\)"),
        (table.drop(columns="first_bytes"), "give both"),
        (Observations(some.leaves, some.dispersion), "no probe has a size"),
    ]:
        with pytest.raises(InputError, match=message):
            estimate(PATH, data)


@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_sizes_are_stored_even_where_some_are_unknown(suffix, pairs, tmp_path):
    read = read_observations(log_of(pairs[:1000]).drop(index=[4, 9]), PATH)
    write_observations(read, path := tmp_path / f"pairs.{suffix}")
    assert np.isnan(read.sizes).sum() == 2
    np.testing.assert_array_equal(read_observations(path, PATH).sizes, read.sizes)


def test_only_a_trace_with_sizes_has_format_3(pairs, tmp_path):
    write_observations(pairs, tmp_path / "3.nc")
    write_observations(simulate(PATH.with_probes(separation=1), 1e4, 0), tmp_path / "2.nc")
    for version in (2, 3):
        assert xr.load_dataset(tmp_path / f"{version}.nc").attrs["format_version"] == version
    np.testing.assert_array_equal(read_simulated(tmp_path / "3.nc").sizes, pairs.sizes)


def test_format_3_observations_open_whole():
    folder = ROOT / "tests" / "formats" / "3"
    stored, table = (read_observations(folder / f"observations.{s}", PATH) for s in ("nc", "csv"))
    pd.testing.assert_frame_equal(stored.to_frame(), table.to_frame())
    assert set(stored.sizes.flat) == {125, 625, 1250}
    assert stored.provenance["loads"].keys() == {"q1", "q2"}


@pytest.mark.parametrize("method", ["fit", "idle", "kl"])
def test_a_method_uses_the_pairs_of_one_size_and_says_so(method, pairs):
    found = estimate(PATH, log_of(pairs), method, **({"resamples": 0} if method == "kl" else {}))
    # Four standard errors of 8,000 pairs. The paper's search has no use for their delays.
    tolerance = 0.1 if method == "kl" else 0.04
    assert found.loads == pytest.approx({"q1": 0.6, "q2": 0.3}, abs=tolerance)
    assert found.pairs_used == len(pairs.of_size(1250))
    assert "one-size-used" in [one.code for one in found.diagnostics]


def test_without_the_sizes_the_same_log_gives_wrong_loads(pairs):
    found = estimate(UNPLANNED, log_of(pairs).drop(columns="bytes"), "idle")
    assert abs(found.loads["q1"] - 0.6) > 0.1


def test_lost_probes_count_as_often_among_the_pairs_of_one_size(pairs):
    log = log_of(pairs)
    log = log[np.random.default_rng(SEED).random(len(log)) > 0.3]
    kept = Sample(PATH, read_observations(log, PATH)).observations
    sent = kept.pair[-1] + 1
    # Four standard errors of these shares among 8,000 pairs.
    assert np.isfinite(kept.delay).sum() / sent == pytest.approx(0.7, abs=0.02)
    assert len(kept) / sent == pytest.approx(1 - 0.3**2, abs=0.013)


def test_a_track_counts_its_blocks_among_all_pairs(pairs):
    found = track(PATH, pairs, "idle", block_size=2000)
    ends = found["pairs_seen"].to_numpy()
    assert [len(pairs[:end].of_size(1250)) for end in ends[:3]] == [2000, 4000, 6000]
    assert "one-size-used" in [one.code for one in track_warnings(found)]


def test_a_live_track_keeps_to_one_size(pairs, monkeypatch):
    text = log_of(pairs[:6100]).to_csv(index=False, float_format="%.9f")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(text.encode()))))
    method = method_from({"method": "filter", "block_size": 2000}, "track", "track")
    parts = list(follow(PATH, ["-"], method, ReadOptions()))
    # The filter's error after 2,400 pairs is about 0.025.
    assert parts[-1]["estimate"].to_numpy()[0] == pytest.approx([0.6, 0.3], abs=0.1)
    assert [one.code for part in parts for one in track_warnings(part)].count("one-size-used") == 1


def test_a_method_of_ones_own_gets_every_pair_and_the_buffers(pairs):
    def mine(network, given):
        assert (network.probes.pairs, network.queues["q1"].buffer) == ("standard", 100)
        np.testing.assert_array_equal(given.sizes, pairs.sizes)
        return {"q1": 0.5, "q2": 0.5}

    found = estimate(PATH, pairs, mine)
    assert found.pairs_used == len(pairs) and not found.warnings


def test_idle_shares_give_stated_flows_loads_without_intervals():
    network = chain(
        0.6, 0.4, link=LINK, probes=PROBES, flows=[{"from": "q1", "to": "q2", "load": 0.2}]
    )
    found = estimate(network, pairs := simulate(network, 3e5, SEED), "idle")
    assert np.isnan(found["q2"].interval).all()
    with pytest.raises(InputError, match="neither `flows` nor the tcp law"):
        estimate(network, pairs, "through")


def test_a_campaign_runs_our_methods_on_buffers_and_sizes(tmp_path):
    scenario = PATH.model_dump(mode="json", exclude_defaults=True) | {"slots": 4e5}
    estimators = {name: {"method": name} for name in ("fit", "idle_track")}
    run_jobs({"replicates": 1, "scenarios": {"one": scenario}, "estimators": estimators}, tmp_path)
    runs = pd.read_csv(tmp_path / "mine" / "runs.csv")
    assert runs["failure"].isna().all() and runs["diagnostics"].str.contains("one-size-used").all()
    assert runs["bound"].isna().all()
