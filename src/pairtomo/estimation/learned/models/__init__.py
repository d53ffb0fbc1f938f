"""The shipped models, for the standard plan on paths of equal links. `make models` writes them."""

from pathlib import Path

from pairtomo.estimation.learned.probed_route import NoModelError, ProbedRoute, routes_of
from pairtomo.network import Network


def shipped_model_file(links: int) -> Path | None:
    """Return the file of the model for a path of this many links, if one is shipped."""
    path = Path(__file__).with_name(f"path{links}.nc")
    return path if path.is_file() else None


def has_shipped_models(network: Network) -> bool:
    """Return whether the shipped models serve every route of a network, without reading them."""
    try:
        routes = routes_of(network) if network.has_probe_sizes else []
    except NoModelError:
        return False
    return bool(routes) and all(map(_is_shipped, routes))


def _is_shipped(route: ProbedRoute) -> bool:
    links = len(route.transmissions)
    shipped = ProbedRoute(transmissions=(1.0,) * links)
    return shipped_model_file(links) is not None and shipped.why_not_for(route) is None
