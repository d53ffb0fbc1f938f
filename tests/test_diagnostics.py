"""The catalogue of diagnostics, and the one rule that withholds intervals."""

import math
import pickle
import re

import numpy as np
import pytest
from support import ROOT, chain

from pairtomo import simulate, write_observations
from pairtomo.diagnostics import diagnose
from pairtomo.diagnostics.catalogue import CATALOGUE, SECTIONS
from pairtomo.estimation.result import Estimate, Value
from pairtomo.measurements.writing import read_simulated
from pairtomo.network import unknowns

NETWORK = chain(0.5, 0.3)


def result(*warnings, interval=(0.4, 0.6)):
    values = dict.fromkeys(unknowns(NETWORK), Value(0.5, 0.05, interval))
    return Estimate(NETWORK, "fit", values, 100, warnings)


def test_the_source_and_the_catalogue_have_the_same_codes():
    paths = [one for one in (ROOT / "src").rglob("*.py") if one.name != "catalogue.py"]
    source = "".join(path.read_text("utf-8") for path in paths)
    assert set(re.findall(r'diagnose\(\s*"([\w-]+)"', source)) <= set(CATALOGUE)
    assert [code for code in CATALOGUE if f'"{code}"' not in source] == []
    assert sum(map(len, SECTIONS.values())) == len(CATALOGUE)


def test_only_an_unreliable_diagnostic_withholds_and_only_for_its_queues():
    assert result(diagnose("top-of-range", ["q1"], unknown="q1"))["q1"].interval == (0.4, 0.6)
    found = result(diagnose("only-back-to-back", ["q1"], root="q1"))
    assert np.isnan([*found["q1"].interval, found["q1"].stderr]).all()
    assert found["q2"] == Value(0.5, 0.05, (0.4, 0.6))
    everywhere = result(diagnose("search-unsettled"))
    assert all(math.isnan(value.interval[0]) for value in everywhere.values.values())
    assert everywhere.diagnostics[0].queues == ("q1", "q2")


def test_a_message_does_not_decide_its_kind():
    found = result(str(diagnose("search-unsettled")))
    assert found["q1"].interval == (0.4, 0.6)
    assert (found.diagnostics[0].code, found.diagnostics[0].severity) == ("unclassified", "warning")


def test_the_interval_of_a_load_stays_between_0_and_1():
    assert result(interval=(-0.2, 1.21))["q1"].interval == (0, 1)


@pytest.mark.parametrize("through", ["file", "pickle"])
def test_a_diagnostic_keeps_its_kind_when_stored(through, tmp_path):
    network = chain(0.99, probes={"mean_gap": 20})
    pairs = simulate(network, 1e4, 1)
    write_observations(pairs, tmp_path / "pairs.nc")
    back = read_simulated(tmp_path / "pairs.nc")
    back = pickle.loads(pickle.dumps(pairs)) if through == "pickle" else back
    assert [one.to_dict() for one in back.diagnostics] == [pairs.warnings[0].to_dict()]
    assert back.diagnostics[0].code == "unstable-queue"
