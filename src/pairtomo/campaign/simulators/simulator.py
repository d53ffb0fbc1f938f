"""What a simulator must provide, so that campaigns can seed, store, cache and batch its traces."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar, NamedTuple

from pairtomo.campaign.config import RunResources
from pairtomo.campaign.store.dependencies import Dependencies
from pairtomo.estimation.effort import Effort
from pairtomo.measurements import Observations, ReadOptions, read_observations
from pairtomo.network import Network
from pairtomo.support.errors import InputError
from pairtomo.support.limits import Limits
from pairtomo.support.time_limits import within_time


class TraceRequest(NamedTuple):
    """All that a simulator needs to make one trace."""

    network: Network
    """The network, with its true loads."""
    slots: int
    warmup: int
    seed: int
    read: ReadOptions
    limits: Limits
    results: Path


@dataclass(frozen=True, kw_only=True)
class Simulator:
    """The base class of all sources of simulated traces."""

    modules: ClassVar[tuple[str, ...]] = ("pairtomo.measurements.reading",)
    """The modules of pairtomo, besides its own, on which its traces depend."""
    follows_network: ClassVar[bool] = False
    """Whether its traffic is known to be the network's, so that the Cramér-Rao bound applies."""

    timeout: float | None = None
    dependencies: Dependencies = field(default_factory=Dependencies)
    resources: RunResources = field(default_factory=RunResources)

    @property
    def identity(self) -> Any:
        """All that its traces depend on besides pairtomo's code and the scenario, as JSON data."""
        return None

    def check(self, network: Network, slots: int, warmup: int, limits: Limits) -> None:
        """Raise an InputError, before any job starts, for a scenario that it cannot simulate."""

    def effort(self, network: Network, slots: int) -> Effort:
        """Return the rough cost of one trace."""
        pairs = slots / network.probes.mean_gap
        return Effort(1 + 1e-5 * pairs, 100 + pairs * len(network.leaves) * 3e-4)

    def simulate(self, request: TraceRequest) -> Observations:
        """Return one trace. Its `provenance["loads"]` has the loads that the run really had."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class ExternalSimulator(Simulator):
    """A simulator whose output is read as a measurement would be."""

    def write(self, request: TraceRequest, folder: Path) -> tuple[Any, dict[str, float], str]:
        """Run the simulation, and return its data, the realised loads and its last lines of text.

        `folder` is for scratch files.
        """
        raise NotImplementedError

    def simulate(self, request: TraceRequest) -> Observations:
        with TemporaryDirectory(prefix="pairtomo-") as folder:
            return self.simulate_in(request, Path(folder))

    def simulate_in(self, request: TraceRequest, folder: Path) -> Observations:
        """Make one trace within the timeout, with `folder` for scratch files."""
        return within_time(lambda: self.read(request, folder), self.timeout, str(self))

    def read(self, request: TraceRequest, folder: Path) -> Observations:
        """Run the simulation, and read its data into pairs."""
        data, loads, ending = self.write(request, folder)
        try:
            pairs = read_observations(data, request.network, request.read)
        except InputError as error:
            cause = "; ".join(filter(None, [str(error).replace(f"{folder}/", ""), ending]))
            raise InputError(f"the data of {self} cannot be read: {cause}") from None
        network = request.network.model_dump(mode="json")
        provenance = {"simulator": str(self), "seed": request.seed, "network": network}
        return replace(pairs, provenance=provenance | {"loads": loads})
