import numpy as np
import pytest
from numpy.polynomial import chebyshev

from pairtomo import InputError, Network
from pairtomo.model import polynomial_tables
from pairtomo.model.chebyshev_series import chebyshev_terms
from pairtomo.model.polynomial_tables import Table
from pairtomo.model.stages import QueueStage
from pairtomo.model.ticks import batch_work
from pairtomo.network import Arrivals
from pairtomo.network.arrivals import compound_poisson


def test_a_series_has_the_terms_that_its_hardest_cell_needs():
    # The hardest cell comes last, after several slices that need few terms.
    rates = np.append(np.ones(1999), 20).reshape(40, 50)
    terms = chebyshev_terms(lambda x, y: np.cos(rates * x) * y, [(-1, 1), (0, 2)], 1e-13, 10**8)
    assert terms.shape[0] > 33
    assert terms.shape[1:] == (2, 40, 50)
    found = chebyshev.chebval2d(0.3, 0.5, terms)
    np.testing.assert_allclose(found, np.cos(rates * 0.3) * 1.5, atol=1e-12)


def test_a_series_over_the_limit_is_refused():
    with pytest.raises(InputError, match="1,700 entries, over the limit of 1,000"):
        chebyshev_terms(lambda x: np.full((10, 10), x), [(0, 1)], 1e-13, 1000)


@pytest.mark.parametrize("degree", [3, 8, 10])
def test_the_compiled_sum_of_a_table_equals_the_plain_one(degree, monkeypatch):
    terms = np.random.default_rng(0).random((degree, 37, 61))
    table, theta = Table(terms, (0,), ((0, 1),), (degree,)), [np.array([0.2, 0.5, 0.9])]
    plain, plain_slopes = table.at(theta, slopes=True)
    monkeypatch.setattr(polynomial_tables, "_LARGE_ENTRIES", 0)
    compiled, slopes = table.at(theta, slopes=True)
    np.testing.assert_allclose(compiled, plain, atol=1e-13)
    np.testing.assert_allclose(slopes[0], plain_slopes[0], atol=1e-11)
    np.testing.assert_array_equal(table.at([np.array(0.5)], slopes=False)[0], compiled[1])


@pytest.mark.parametrize("sizes", [{1250: 1}, {625: 1, 1250: 2}, {100: 1, 1250: 1}])
def test_work_in_units_of_the_common_divisor_equals_that_in_ticks(sizes):
    link = {"rate": 1e7, "probe_bytes": 1250, "packet_bytes": sizes}
    link, law = Network(queues={"q1": {}}, link=link).link, Arrivals()
    plain = compound_poisson(0.7, batch_work(link, 12, 1, law.batches()))
    found = QueueStage(law, "lowest", (2, 2), 12, link).work(0.7)
    np.testing.assert_allclose(np.pad(found, (0, 1000))[: len(plain)], plain, atol=1e-15)
