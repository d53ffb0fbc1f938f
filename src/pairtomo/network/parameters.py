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


@dataclass(frozen=True)
class Parameter:
    """A load, the shape of an arrival law, the α of a light link, or a through share."""

    queue: str
    kind: str
    low: float
    high: float
    truth: float | Knots | None
    unknown: bool

    @property
    def name(self) -> str:
        """`q1` for a load, and for example `q1.burstiness` for the others."""
        return self.queue if self.kind == "load" else f"{self.queue}.{self.kind}"

    @property
    def coordinate(self) -> str:
        """Its axis in a grid file, such as `lambda_q1`."""
        return f"{'lambda' if self.kind == 'load' else self.kind}_{self.queue}"

    def require_truth(self) -> float | Knots:
        if self.truth is None:
            raise InputError(f"queues.{self.queue}: no `{self.kind}` is given, and this needs it")
        return self.truth

    def constant(self) -> float:
        truth = self.require_truth()
        if isinstance(truth, tuple):
            raise InputError(f"queues.{self.queue}.load: this needs one load, not a schedule")
        return truth


def parameters(network: Network) -> list[Parameter]:
    """Every parameter, known or not, in file order."""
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
    """Each queue's `through`, which only the method of that name takes for an unknown."""
    return [
        Parameter(name, "through", 0.0, 1.0, queue.through, True)
        for name, queue in network.queues.items()
        if queue.after
    ]


def unknowns(network: Network) -> list[Parameter]:
    """The parameters that estimators look for."""
    found = [parameter for parameter in parameters(network) if parameter.unknown]
    if not found:
        raise InputError("every queue has `fixed: true`, so there is nothing to estimate")
    return found


def truth_at(network: Network, fractions: Floats) -> Floats:
    """The true unknowns at these fractions of the run: one row per time."""
    checked(np.ravel(fractions).tolist(), list[Number], "fractions")
    return np.stack([load_at(p.require_truth(), fractions) for p in unknowns(network)], axis=-1)


def without_truth(network: Network) -> Network:
    """The network with no true value for any unknown: all that an estimator may know.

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
    """The network with these true values for its unknowns; None leaves one open."""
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
