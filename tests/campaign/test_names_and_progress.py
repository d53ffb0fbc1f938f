"""Variants' names, `--set`, the time left, and the paths that a cluster may be given."""

import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT

from pairtomo import InputError
from pairtomo.campaign.expand.variant_names import variant_names
from pairtomo.campaign.forecast import Forecast, Work
from pairtomo.campaign.store.progress_files import FOLDER, count_progress, reporting_progress
from pairtomo.runner.config import load_config
from pairtomo.runner.progress import Progress
from pairtomo.runner.shell_safety import require_safe_paths

STARTER = ROOT / "config" / "starter.yaml"
VALUES = st.one_of(st.text(), st.floats(allow_nan=False, allow_infinity=False))


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(VALUES, min_size=1, max_size=6, unique=True))
def test_every_variant_has_a_plain_file_name_of_its_own(values):
    names = variant_names([("s", {"key": value}) for value in values])
    assert len({name.casefold() for name in names}) == len(values)
    assert all(re.fullmatch(r"[\w.-]+", name) and len(name.encode()) < 220 for name in names)


def test_a_name_stays_when_the_sweep_grows_and_never_takes_another_scenarios():
    few, more = ([("s", {"x": value}) for value in values] for values in ([0.5], [0.5, "a/b"]))
    assert variant_names(more)[0] == variant_names(few)[0] == "s_x-0.5"
    first, second = variant_names([("s_x-0.5", {}), *few])
    assert (first, second[:8]) == ("s_x-0.5", "s_x-0.5_")


def test_set_reaches_nested_keys_and_dotted_keys_of_a_sweep():
    overrides = {
        "campaigns.example.scenarios.steady.queues.q1.load": 0.2,
        "campaigns.example.scenarios.steady.sweep.probes.guard": [0, 9],
        "campaigns.example.estimators.new.method": "fit",
    }
    campaign = load_config(STARTER, overrides).campaigns["example"]
    assert campaign.scenarios["steady"]["queues"]["q1"] == {"load": 0.2}
    assert campaign.scenarios["steady"]["sweep"] == {"probes.guard": [0, 9]}
    assert campaign.estimators["new"] == {"method": "fit"}


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("sed", "with --set: .*unknown key 'sed'; did you mean 'seed'"),
        ("seed.x", "'seed' holds no keys"),
        ("campaigns.example.estimators.adaptve.a", "'adaptve' is not among the estimators"),
    ],
)
def test_a_misspelt_key_of_set_is_refused(key, message):
    with pytest.raises(InputError, match=message):
        load_config(STARTER, {key: 1})


def test_the_time_left_follows_the_speed_so_far(tmp_path):
    work = {"a": Work("estimate", 10, 10), "b": Work("score", 5, 1)}
    (tmp_path / FOLDER).mkdir(parents=True)
    progress = Progress(Forecast(cases=12, done=2, work=work), tmp_path / FOLDER)
    assert (progress.cases_done, progress.seconds_left) == (2, 15)
    with reporting_progress(tmp_path, "a"):
        count_progress(1)
        count_progress(3)
        progress.update(seconds=40)
    # Four cases took ten seconds each, so six more take sixty.
    assert (progress.cases_done, progress.status) == (6, "estimating, about 65 seconds left")
    progress.update(seconds=1)
    assert (progress.cases_done, progress.seconds_left) == (12, 5)


@pytest.mark.parametrize(
    ("executor", "path", "is_safe"),
    [
        ("slurm", "/a b/$(x)`y`", True),
        ("slurm", "/o'brien", True),
        ("slurm", "/o'$(x)", False),
        ("cluster-generic", "/a b/o'brien", True),
        ("cluster-generic", "/$HOME", False),
        ("cluster-generic", "/a\nb", False),
    ],
)
def test_only_paths_that_a_job_script_would_run_are_refused(executor, path, is_safe):
    if is_safe:
        assert require_safe_paths(executor, [Path(path)]) is None
    else:
        with pytest.raises(InputError, match="to a shell"):
            require_safe_paths(executor, [Path(path)])
