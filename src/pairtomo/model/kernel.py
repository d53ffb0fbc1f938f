"""One queue's kernel P(d_o | d_i), for any place of the probe in its batch and any probe size.

Time and work are counted in ticks. On slotted links a tick is a slot and a probe is one tick.
The output separation is the second probe's size, plus the work that arrives between the probes,
plus the ticks in which the server idles between their arrivals. The last row and column of a
kernel stand for every longer separation.

The kernel can also tell how long the first probe waited. That wait decides when the probe
finishes, which the recursion over ticks already follows, so each class of waits runs it alone.
"""

from types import ModuleType

import numpy as np
from scipy.linalg import hankel, toeplitz

from pairtomo.model import kernel_arrays
from pairtomo.model.backlog import stationary_backlog
from pairtomo.network.probes import Priority
from pairtomo.support.arrays import Floats, lumped


def batch_split(arrivals: Floats, priority: Priority) -> Floats:
    """The joint law of the work queued ahead of a probe in its slot (A') and behind it (Ã)."""
    if priority == "lowest":
        return arrivals[:, None]
    if priority == "highest":
        return arrivals[None, :]
    return hankel(arrivals / np.arange(1, len(arrivals) + 1))


def separation_kernel(
    arrivals: Floats,
    split: Floats,
    shape: tuple[int, int],
    probe: int = 1,
    backlog: Floats | None = None,
    wait_classes: Floats | None = None,
) -> Floats:
    """P(d_o = column | d_i = row). `backlog` replaces the stationary law that a pair finds.

    `wait_classes[c, w]` is the share of the first probe's waits of w ticks that count as class c;
    its last column stands for all longer waits. The result then has a block of columns per class,
    which holds P(class, d_o | d_i), and the blocks add up to the plain kernel.

    >>> law = np.array([0.75, 0.25])
    >>> separation_kernel(law, batch_split(law, "lowest"), (3, 4))[1].tolist()
    [0.0, 0.75, 0.25, 0.0]
    """
    recursions = _recursions(probe)
    rows, columns = shape
    classes = np.ones((1, 1)) if wait_classes is None else wait_classes
    arrivals = np.ascontiguousarray(arrivals, float)
    if backlog is None:
        backlog = stationary_backlog(arrivals, max(rows, classes.shape[1]))
    finish = np.append(np.zeros(probe), backlog)[:rows]
    drained = recursions.drained_by_finish(
        recursions.empty_chances(arrivals, rows),
        np.ascontiguousarray(_plus_work_ahead(finish, split[:, :rows]).T),
    )
    by_finish = classes.take(np.clip(np.arange(rows) - probe, 0, classes.shape[1] - 1), axis=1)
    second = np.append(np.zeros(probe), split.sum(axis=1))
    least = 0.0 if arrivals.min() >= 0 else -np.inf  # a blurred lattice has negative shares

    behind = lumped(_work_behind(split, backlog, classes), columns)
    kernel = np.zeros((rows, len(classes), columns))
    # Probes that arrive together share one place in their batch, so nothing comes between them.
    shares = behind.sum(axis=1) if len(classes) > 1 else 1
    kernel[0, :, min(probe, columns - 1)] = kernel[-1, :, -1] = shares
    recursions.fill_kernel(kernel, behind, arrivals, second, drained, by_finish, least)
    return kernel.reshape(rows, -1)


def _recursions(probe: int) -> ModuleType:
    """Return the NumPy recursions where a tick is a slot, and else the compiled ones."""
    if probe == 1:
        return kernel_arrays
    from pairtomo.model import kernel_loops  # numba is slow to import

    return kernel_loops


def _plus_work_ahead(law: Floats, split: Floats) -> Floats:
    """[x, b]: the chance that `law` plus the work ahead of the probe is x, with b behind it."""
    ahead = min(split.shape[0], len(law))
    return toeplitz(law, np.eye(1, ahead)[0] * law[0]) @ split[:ahead]


def _work_behind(split: Floats, backlog: Floats, classes: Floats) -> Floats:
    """[class, b]: the chance of that class of wait, with work b behind the probe in its tick."""
    behind = split.sum(axis=0)
    if classes.shape[1] == 1:
        return classes * behind
    short = _plus_work_ahead(backlog[: classes.shape[1] - 1], split)
    longer = behind - short.sum(axis=0)
    return classes @ np.vstack([short, np.maximum(longer, 0) if split.min() >= 0 else longer])
