"""The compiled sum over the terms of a large table."""

import numpy as np

from pairtomo.support.arrays import Floats
from pairtomo.support.compiling import compiled

_CELLS_IN_CACHE = 1024


@compiled(fastmath={"contract"})
def weighted_terms(weights: Floats, terms: Floats) -> Floats:
    """Return `weights @ terms` for a few rows of weights.

    BLAS first copies `terms` into its own layout, which takes longer than so few rows do.
    """
    count, cells = terms.shape
    sums = np.empty((len(weights), cells))
    for start in range(0, cells, _CELLS_IN_CACHE):
        part = slice(start, start + _CELLS_IN_CACHE)
        for row in range(len(weights)):
            sums[row, part] = 0
        # Four terms at a time, as loading and storing the sum would otherwise set the pace.
        for k in range(0, count - 3, 4):
            a, b, c, d = terms[k, part], terms[k + 1, part], terms[k + 2, part], terms[k + 3, part]
            for row in range(len(weights)):
                total = sums[row, part]
                p, q, r, s = weights[row, k : k + 4]
                for cell in range(len(total)):
                    total[cell] += p * a[cell] + q * b[cell] + r * c[cell] + s * d[cell]
        for k in range(count - count % 4, count):
            for row in range(len(weights)):
                total, term, weight = sums[row, part], terms[k, part], weights[row, k]
                for cell in range(len(total)):
                    total[cell] += weight * term[cell]
    return sums
