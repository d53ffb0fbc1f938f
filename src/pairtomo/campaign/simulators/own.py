"""A user's simulator: a Python function, or a program in any language."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pairtomo.campaign.simulators.simulator import ExternalSimulator, TraceRequest
from pairtomo.estimation.exchange import last_json, write_network
from pairtomo.estimation.returned_values import as_scalar, is_finite
from pairtomo.estimation.user_function import UserFunction
from pairtomo.measurements import Observations
from pairtomo.network import Network
from pairtomo.network.schedule import knots_of
from pairtomo.support.errors import InputError
from pairtomo.support.programs import Program
from pairtomo.support.time_limits import in_own_process

PLACEHOLDERS = ("network", "slots", "warmup", "seed", "output")
_MOST_OVERLOAD = 2
"""The most that a reported load may be, over the link's capacity or a higher offered load. A short
run may offer more than its link carries, but twice as much is a mistake of units."""
_SEEDS = 2**31 - 1
"""The largest seed given to a user's simulator. R, C's int and NumPy all take seeds from 1 to
it."""


@dataclass(frozen=True, kw_only=True)
class _OwnSimulator(ExternalSimulator):
    def simulate(self, request: TraceRequest) -> Observations:
        return super().simulate(request._replace(seed=1 + request.seed % _SEEDS))


@dataclass(frozen=True, kw_only=True)
class FunctionSimulator(_OwnSimulator):
    """A simulator that is a user's Python function."""

    # The user's code may call any of ours.
    modules = ("pairtomo.measurements.reading", "pairtomo.simulation.run")

    function: UserFunction

    def __str__(self) -> str:
        return self.function.name

    @property
    def identity(self) -> Any:
        return self.function.describe()

    def simulate_in(self, request: TraceRequest, folder: Path) -> Observations:
        # Always in a process of its own, as simulators often wrap native code that can crash.
        return in_own_process(lambda: self.read(request, folder), self.timeout, str(self))

    def write(self, request: TraceRequest, folder: Path) -> tuple[Any, dict[str, float], str]:
        network, function = request.network.model_copy(deep=True), self.function
        with function.running():
            returned = function.function(network, request.slots, request.seed, **function.arguments)
        is_two = isinstance(returned, tuple | list) and len(returned) == 2
        if isinstance(returned, list):  # which may also be the logs of two receivers
            is_two = is_two and isinstance(returned[1], dict)
        data, loads = returned if is_two else (returned, None)
        if data is None:
            raise function.error("returned no data; return (data, loads)")
        return data, _checked_loads(loads, request.network, function.error), ""


@dataclass(frozen=True, kw_only=True)
class CommandSimulator(_OwnSimulator):
    """A simulator that is a user's program."""

    program: Program
    arguments: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return str(self.program)

    @property
    def identity(self) -> Any:
        return self.program.words, repr(self.arguments)

    def simulate_in(self, request: TraceRequest, folder: Path) -> Observations:
        return self.read(request, folder)  # `Program.run` applies the timeout itself

    def write(self, request: TraceRequest, folder: Path) -> tuple[Path, dict[str, float], str]:
        values = dict(self.arguments)
        values |= {"slots": request.slots, "warmup": request.warmup, "seed": request.seed}
        values |= {
            "network": write_network(request.network, folder),
            "output": folder / "output.csv",
        }
        output = self.program.run(values, self.timeout)

        def error(problem: str) -> InputError:
            return InputError(f"{self} {problem}; {output.ending}")

        if not (values["output"].is_file() and values["output"].stat().st_size):
            raise error("wrote nothing to {output}")
        loads = last_json(output.stdout)
        if loads is None and "{" in output.stdout:
            raise error('printed loads that are not JSON, such as {"q1": 0.69}')
        return values["output"], _checked_loads(loads, request.network, error), output.ending


def _checked_loads(
    given: Any, network: Network, error: Callable[[str], InputError]
) -> dict[str, float]:
    """Return the loads that a user's simulator reported, or raise `error` if they are invalid."""
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise error(f'gave {reprlib.repr(given)}, not the loads by name, such as {{"q1": 0.69}}')
    loads = {str(name): as_scalar(load) for name, load in given.items()}
    for name, load in loads.items():
        if name not in network.queues:
            raise error(f"gave a load for {name}, but the queues are {', '.join(network.queues)}")
        if not is_finite(load) or load < 0:
            raise error(f"gave {reprlib.repr(load)} as the load of {name}, not a number from 0")
        offered = max(level for _, level in knots_of(network.queues[name].true_load or 0.0))
        if load > _MOST_OVERLOAD * max(offered, 1):
            raise error(
                f"gave {load:g} as the load of {name}; give a share, in which 1 is a full link"
            )
    return {name: float(load) for name, load in loads.items()}
