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
    """Return the joint law of the work ahead of a probe in its slot (A') and behind it (Ã).

    Args:
        arrivals: The law of the work that arrives in a slot (p_k).
        priority: The probe's place among that work: `lowest`, `equal` or `highest`.

    Returns:
        The probabilities as [ahead, behind], in slots of work.

    Example:
        >>> batch_split(np.array([0.5, 0.5]), "equal").tolist()
        [[0.5, 0.25], [0.25, 0.0]]
    """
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
    """Return one queue's law of the output separation, for every input separation.

    Args:
        arrivals: The law of the work that arrives in a tick.
        split: The law of the work around a probe in its tick, from `batch_split`.
        shape: The numbers of input and of output separations, in ticks from 0.
        probe: A probe's transmission time, in ticks.
        backlog: The law of the backlog that a pair finds. Default: the stationary one.
        wait_classes: At [c, w], the share of the first probe's waits of w ticks that count as class
            c. The last column stands for all longer waits.

    Returns:
        P(d_o = column | d_i = row). With `wait_classes` there is a block of columns for each class,
        which holds P(class, d_o | d_i), and the blocks add up to the plain kernel.

    Example:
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
    """Return [x, b]: the chance that `law` plus the work ahead is x, with b behind the probe."""
    ahead = min(split.shape[0], len(law))
    return toeplitz(law, np.eye(1, ahead)[0] * law[0]) @ split[:ahead]


def _work_behind(split: Floats, backlog: Floats, classes: Floats) -> Floats:
    """Return [class, b]: the chance of that class of wait, with work b behind the probe."""
    behind = split.sum(axis=0)
    if classes.shape[1] == 1:
        return classes * behind
    short = _plus_work_ahead(backlog[: classes.shape[1] - 1], split)
    longer = behind - short.sum(axis=0)
    return classes @ np.vstack([short, np.maximum(longer, 0) if split.min() >= 0 else longer])
