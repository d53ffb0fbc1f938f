"""Find, for each leaf, the model that suits its route and its pairs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pairtomo.estimation.learned.models import shipped_model_file
from pairtomo.estimation.learned.probed_route import NoModelError, ProbedRoute
from pairtomo.estimation.learned.route_model import LEAST_COUNT, RouteModel
from pairtomo.estimation.learned.route_pairs import RoutePairs
from pairtomo.estimation.sample import Sample

_TRAIN = (
    "run `pairtomo train NET -o MODEL.nc`, and give `--model MODEL.nc` (in a campaign, give the "
    "estimator the key `train: {}`)"
)
_DENSER = 1.15
"""Probes may be this many times as dense as in the model's densest training runs. The mean gap
of a short measurement varies by that much."""


class TooFewPairsError(NoModelError):
    """The data have too few usable pairs so far. A track goes on, as more may come."""


class Leaf(NamedTuple):
    """One leaf's pairs, and the model of its route."""

    name: str
    model: RouteModel
    pairs: RoutePairs

    def require_enough_pairs(self) -> None:
        route = self.model.route
        counts = self.pairs.counts(route)
        if counts.min() < LEAST_COUNT:
            separation, *shares = route.kinds[int(counts.argmin())]
            raise TooFewPairsError(
                f"{self.name} has {counts.min():,} whole pairs with delays whose probes are "
                f"{shares[0]:.2g} and {shares[1]:.2g} of link.probe_bytes and {separation:g} slots "
                f"apart, and the model needs {LEAST_COUNT} of each of its {len(counts)} kinds",
                "send more pairs, and check that probes.pairs and link.probe_bytes are as sent",
            )


def matched_leaves(sample: Sample, files: Sequence[str]) -> list[Leaf]:
    """Return each leaf's model and pairs. The models in `files` replace the shipped ones."""
    network, pairs = sample.network, sample.observations
    given = [model for file in files for model in _models_in(file)]
    if network.link is None or pairs.sizes is None:
        raise NoModelError(
            "the data have probes of one size",
            "send `probes: {pairs: standard}` over links with a `link:` block, and log the sizes",
        )
    if pairs.delay is None or pairs.separation is None or pairs.slot is None:
        raise TooFewPairsError(
            "the data have no delays",
            "log each probe's send_time, and see any warning that the delays show no floor",
        )
    if shaped := [leaf for leaf, links in sample.screening.links.items() if links == "shapers"]:
        raise NoModelError(
            f"the links to {shaped[0]} seem to be shapers, which do not store and forward",
            "use a method for one size, such as idle",
        )
    found = []
    for leaf in network.leaves:
        wanted, causes = ProbedRoute.to_leaf(network, leaf), []
        for model in _candidates(wanted, given):
            if (cause := model.route.why_not_for(wanted)) is None:
                own = RoutePairs.at_leaf(model.route, pairs, leaf, network.link.probe_bytes)
                if (cause := _why_too_dense(model.route, own)) is None:
                    found.append(Leaf(leaf, model, own))
                    break
            causes.append(cause)
        else:
            cause = causes[0] if causes else f"it has {len(wanted.transmissions)} links"
            which = f"model in {', '.join(files)}" if files else "shipped model"
            raise NoModelError(f"no {which} fits the route to {leaf}, as {cause}", _TRAIN)
    return found


def _models_in(file: str) -> list[RouteModel]:
    from pairtomo.estimation.learned.model_files import read_models  # xarray is slow to import

    return read_models(file)


def _candidates(wanted: ProbedRoute, given: list[RouteModel]) -> Iterator[RouteModel]:
    """Yield the given models, those of the same length first; if there are none, the shipped."""
    links = len(wanted.transmissions)
    yield from sorted(given, key=lambda model: len(model.route.transmissions) != links)
    if not given and (file := shipped_model_file(links)):
        yield from _models_in(str(file))


def _why_too_dense(route: ProbedRoute, pairs: RoutePairs) -> str | None:
    most = route.probe_work / route.least_gap
    if pairs.probe_load > _DENSER * most:
        return f"its probes add a load of {pairs.probe_load:.2f}, and not {most:.2f} or less"
    return None
