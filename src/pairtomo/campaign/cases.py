"""A campaign's cases: scenarios and estimator settings, swept out and checked."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pairtomo.campaign.config import Campaign, Config, Scenario, Scoring
from pairtomo.campaign.identity import case_seed, code_digest, digest, file_digest
from pairtomo.campaign.sweeps import Labels, combinations, swept, swept_settings
from pairtomo.errors import InputError
from pairtomo.estimation.settings import CostSettings, GridSettings, Settings
from pairtomo.limits import Limits
from pairtomo.model.axes import grid_axes
from pairtomo.network import Network, unknowns
from pairtomo.simulation.run import check_simulation


@dataclass(frozen=True)
class Variant:
    """One scenario, with one value for each of its swept keys."""

    name: str
    labels: Labels
    scenario: Scenario
    master_seed: int

    @cached_property
    def key(self) -> str:
        """Names its folder of traces. It changes with anything that would change them."""
        if self.scenario.data:
            return f"{self.name}-{digest(self.scenario, *map(file_digest, self.scenario.files))}"
        return f"{self.name}-{digest(self.master_seed, self.scenario, code_digest('simulate'))}"

    @property
    def is_steady(self) -> bool:
        return not any(isinstance(queue.load, tuple) for queue in self.scenario.queues.values())

    def seed(self, replicate: int) -> int:
        scenario = self.scenario
        identity = scenario.network, scenario.slots, scenario.warmup
        return case_seed(self.master_seed, *identity, replicate)

    @cached_property
    def pairs(self) -> float:
        """About how many pairs a trace holds."""
        if self.scenario.data:  # a compressed log takes about 10 bytes a pair
            return sum(Path(file).stat().st_size for file in self.scenario.files) / 10
        return self.scenario.slots / self.scenario.probes.mean_gap


@dataclass(frozen=True)
class Setting:
    """One estimator, with one value for each of its swept keys."""

    name: str
    labels: Labels
    settings: Settings

    @cached_property
    def key(self) -> str:
        return digest(self.settings.method, self.settings)


@dataclass(frozen=True, repr=False)
class Cases:
    name: str
    campaign: Campaign
    variants: list[Variant]
    settings: list[Setting]
    seed: int

    def __repr__(self) -> str:
        return f"{len(self.variants)} scenarios by {len(self.settings)} settings"

    @property
    def scoring(self) -> Scoring:
        return self.campaign.scoring

    @property
    def setting_axes(self) -> list[str]:
        return list(dict.fromkeys(key for setting in self.settings for key in setting.labels))

    @property
    def scenario_axes(self) -> list[str]:
        return list(dict.fromkeys(key for variant in self.variants for key in variant.labels))

    def traces(self) -> list[tuple[Variant, int]]:
        """Replicate by replicate, so that adding one leaves earlier batches as they were."""
        return [
            (variant, replicate)
            for replicate in range(1, self.campaign.replicates + 1)
            for variant in self.variants
            if replicate == 1 or not variant.scenario.data
        ]


def searches_grid(settings: object) -> bool:
    exhaustive = getattr(settings, "optimizer", None) == "exhaustive"
    return exhaustive or isinstance(settings, GridSettings)


def expand(config: Config, name: str) -> Cases:
    """One campaign's cases. Whatever can be refused without running is refused here."""
    campaign, source = config.campaigns[name], f"campaigns.{name}"
    traces = sum(
        combinations(entry) * (1 if entry.get("data") else campaign.replicates)
        for entry in campaign.scenarios.values()
    )
    runs = traces * sum(map(combinations, campaign.estimators.values()))
    config.limits.check("cases", runs, source, "sweep fewer values, or use fewer replicates")
    settings = [
        Setting(estimator, labels, chosen)
        for estimator, entry in campaign.estimators.items()
        for labels, chosen in swept_settings(entry, f"{source}.estimators.{estimator}")
    ]
    demands = _Demands.of(settings)
    variants = []
    for scenario_name, entry in campaign.scenarios.items():
        place = f"{source}.scenarios.{scenario_name}"
        for labels, scenario in swept(entry, Scenario, place):
            try:
                located = _with_files(scenario, Path(config.data_folder or ""))
                demands.check(located, config.limits)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            variants.append(Variant(scenario_name, labels, located, config.seed))
    stored = campaign.replicates * sum(v.pairs for v in variants if not v.scenario.data)
    config.limits.check("stored_pairs", stored, source, "use fewer slots or replicates")
    return Cases(name, campaign, variants, settings, config.seed)


def _with_files(scenario: Scenario, folder: Path) -> Scenario:
    if not scenario.data:
        return scenario
    paths = [str(folder / file) for file in scenario.files]
    for path in paths:
        if not Path(path).is_file():
            raise InputError(f"data: {path}: no such file; check the path")
    by_leaf = isinstance(scenario.data, dict)
    data = dict(zip(scenario.data, paths, strict=True)) if by_leaf else tuple(paths)
    return scenario.model_copy(update={"data": data})


@dataclass(frozen=True)
class _Demands:
    """The most that any of a campaign's settings asks of a scenario."""

    block_size: int
    grid_step: float | None
    truncation: float | None
    """Set where a dense joint law is needed."""

    @classmethod
    def of(cls, settings: list[Setting]) -> "_Demands":
        costs = [one.settings for one in settings if isinstance(one.settings, CostSettings)]
        dense = [getattr(one, "truncation", 1e-12) for one in costs if one.cost == "euclidean"]
        return cls(
            max(getattr(one.settings, "block_size", 1) for one in settings),
            min((one.grid_step for one in costs if searches_grid(one)), default=None),
            min(dense, default=None),
        )

    def check(self, scenario: Scenario, limits: Limits) -> None:
        network, free = scenario.network, unknowns(scenario.network)
        if not scenario.data:
            check_simulation(network, scenario.slots, scenario.warmup, limits)
            pairs = scenario.slots / network.probes.mean_gap
            if pairs - 5 * math.sqrt(pairs) < self.block_size:
                raise InputError(
                    f"its runs hold about {pairs:,.0f} pairs, too few for a block of "
                    f"{self.block_size:,}; use more slots"
                )
        if self.grid_step:
            grid_axes(free, self.grid_step, limits)
        # Two leaves stay far below any sensible limit, and sizing a model takes time.
        if self.truncation and (len(network.leaves) > 2 or limits.joint_support < 1e6):
            _check_support(network.slotted(), self.truncation, limits)


def _check_support(network: Network, truncation: float, limits: Limits) -> None:
    from pairtomo.model.tree import Model

    sizes = Model(network, unknowns(network), truncation).sizes
    support = len(network.probes.separation) * math.prod(sizes[leaf] for leaf in network.leaves)
    remedy = "use the `kl` cost, or the method `fit` or `filter`"
    limits.check("joint_support", support, "the Euclidean cost's joint law", remedy)
