"""The continuous parameters of a network (the paper's Λ), and which of them are unknown."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pairtomo.network.arrivals import SHAPE_RANGES
from pairtomo.network.schedule import Knots, load_at
from pairtomo.network.topology import Network, load_network
from pairtomo.support.arrays import Floats
from pairtomo.support.errors import InputError
from pairtomo.support.schema import Number, checked

MAX_LOAD = 0.99
"""The highest load that is searched: the last point of the paper's grid. At 1 a queue is
unstable."""


@dataclass(frozen=True)
class Parameter:
    """A load, the shape of an arrival law, the α of a light link, or a through share.

    Attributes:
        queue: The name of its queue.
        kind: `load`, `burstiness`, `batch_mean`, `alpha`, `exit_alpha` or `through`.
        low: The lowest value that estimators consider.
        high: The highest. A load is a share of its link's capacity.
        truth: The value or the schedule in the network file, or None.
        unknown: Whether estimators look for it.

    Example:
        >>> (load,) = parameters(Network.path([0.7]))
        >>> load.name, load.coordinate, load.require_truth(), load.constant()
        ('q1', 'lambda_q1', 0.7, 0.7)
    """

    queue: str
    kind: str
    low: float
    high: float
    truth: float | Knots | None
    unknown: bool

    @property
    def name(self) -> str:
        """Return its name in results: `q1` for a load, and such as `q1.burstiness` otherwise."""
        return self.queue if self.kind == "load" else f"{self.queue}.{self.kind}"

    @property
    def coordinate(self) -> str:
        """Return the name of its axis in a grid file, such as `lambda_q1`."""
        return f"{'lambda' if self.kind == 'load' else self.kind}_{self.queue}"

    def require_truth(self) -> float | Knots:
        """Return the true value, or a load's schedule of (fraction of the run, load).

        Raises:
            InputError: if the network gives none.
        """
        if self.truth is None:
            raise InputError(f"queues.{self.queue}: no `{self.kind}` is given, and this needs it")
        return self.truth

    def constant(self) -> float:
        """Return the true value as one number.

        Raises:
            InputError: if the network gives none, or gives a schedule.
        """
        truth = self.require_truth()
        if isinstance(truth, tuple):
            raise InputError(f"queues.{self.queue}.load: this needs one load, not a schedule")
        return truth


def parameters(network: Network) -> list[Parameter]:
    """List a network's continuous parameters, whether known or not.

    Args:
        network: The network.

    Returns:
        In file order, each queue's load, then its law's shape and its light links' α, if any.

    Example:
        >>> [(one.name, one.truth) for one in parameters(Network.path([0.7, None]))]
        [('q1', 0.7), ('q2', None)]
    """
    found = []
    for name, queue in load_network(network).queues.items():
        found.append(Parameter(name, "load", 0.0, MAX_LOAD, queue.true_load, not queue.fixed))
        law = queue.arrivals
        if kind := law.shape_name:
            found.append(Parameter(name, kind, *SHAPE_RANGES[kind], law.shape, law.estimate))
        for kind, delay in (("alpha", queue.delay), ("exit_alpha", queue.exit_delay)):
            if delay and delay.law == "light":
                found.append(Parameter(name, kind, 0.0, 1.0, delay.alpha, delay.estimate))
    return found


def through_shares(network: Network) -> list[Parameter]:
    """Return the queues' through shares, which only the method `through` estimates."""
    return [
        Parameter(name, "through", 0.0, 1.0, queue.through, True)
        for name, queue in network.queues.items()
        if queue.after
    ]


def unknowns(network: Network) -> list[Parameter]:
    """List the parameters that estimators look for.

    Args:
        network: The network.

    Returns:
        In file order, the loads that are not `fixed`, and the parameters with `estimate: true`.

    Raises:
        InputError: if there are none.

    Example:
        >>> [one.name for one in unknowns(Network.path([0.7, 0.4]))]
        ['q1', 'q2']
    """
    found = [parameter for parameter in parameters(network) if parameter.unknown]
    if not found:
        raise InputError("every queue has `fixed: true`, so there is nothing to estimate")
    return found


def truth_at(network: Network, fractions: Floats) -> Floats:
    """Return the true values of the unknowns at some times of a run.

    Args:
        network: The network, with its loads or schedules.
        fractions: The times, from 0 at the start of the run to 1 at its end.

    Returns:
        An array [time, unknown], in the order of `unknowns`.

    Raises:
        InputError: if an unknown has no true value, or a time is not a number.

    Example:
        >>> ramp = Network.path([[[0, 0.2], [1, 0.6]]])
        >>> truth_at(ramp, np.array([0, 0.5])).round(2).tolist()
        [[0.2], [0.4]]
    """
    checked(np.ravel(fractions).tolist(), list[Number], "fractions")
    return np.stack([load_at(p.require_truth(), fractions) for p in unknowns(network)], axis=-1)


def without_truth(network: Network) -> Network:
    """Return the network without the unknowns' true values: all that an estimator may know.

    The mean of a `pmf` law is the load, so that law is rescaled to a mean of 0.5. Through shares
    are set to 0, and flows keep only their routes.
    """
    free = unknowns(network)
    queues = {name: q.model_copy(update={"through": 0.0}) for name, q in network.queues.items()}
    flows = tuple(flow.model_copy(update={"load": None}) for flow in network.flows)
    network = network.model_copy(update={"queues": queues, "flows": flows})
    if any(queue.arrivals.pmf for queue in network.queues.values()):
        network = with_values(network, [0.5 if p.kind == "load" else None for p in free])
    return with_values(network, [None] * len(free))


def with_values(network: Network, values: Iterable[float | None]) -> Network:
    """Return the network with these true values for its unknowns; None leaves one open."""
    settings = network.model_dump()
    for parameter, value in zip(unknowns(network), values, strict=True):
        queue = settings["queues"][parameter.queue]
        if parameter.kind != "load":
            holder = {"alpha": "delay", "exit_alpha": "exit_delay"}.get(parameter.kind, "arrivals")
            queue[holder][parameter.kind.removeprefix("exit_")] = value
            continue
        law = network.queues[parameter.queue].arrivals
        queue["load"] = value
        if law.pmf is not None and value is not None:
            queue["arrivals"]["pmf"] = law.probabilities(value).tolist()
    return Network.model_validate(settings)
