"""`pairtomo.train`: make the models of a network's routes, and write them to a file."""

from typing import Any

from joblib import cpu_count

from pairtomo.estimation.learned.model_files import write_models
from pairtomo.estimation.learned.probed_route import routes_of
from pairtomo.estimation.learned.settings import TrainingSettings
from pairtomo.estimation.learned.training import train_route
from pairtomo.network import NetworkLike, load_network
from pairtomo.support.atomic_files import PathLike, as_path, require_writable
from pairtomo.support.errors import InputError
from pairtomo.support.schema import Count, checked, validated


def train(
    network: NetworkLike,
    output: PathLike,
    runs: int = TrainingSettings().runs,
    seed: int = 0,
    cores: int | None = None,
) -> list[dict[str, Any]]:
    """Train the method `learned` for a network's links and probe plan, and write the model.

    The network's loads and traffic are ignored, as the training runs draw their own.

    Args:
        network: A `Network`, a mapping or a file, with a `link:` block. Without `probes.pairs`,
            the standard plan is taken.
        output: The netCDF file to write, for `estimate(..., model=output)`.
        runs: The simulated runs for each distinct route.
        seed: The same seed gives the same model, on any number of cores.
        cores: The processes to use. Default: every core.

    Returns:
        For each distinct route, its `transmissions` in slots, and its `held_out` scores: by group
        of runs, each load's root-mean-square error and the coverage of the 95% intervals.

    Raises:
        InputError: if the links are slotted, a route is too long, or `output` cannot be written.

    Example:
        >>> train("net.yaml", "model.nc")  # doctest: +SKIP
    """
    settings = validated(TrainingSettings, {"runs": runs, "seed": seed}, "train")
    workers = cpu_count() if cores is None else checked(cores, Count, "cores")
    routes = routes_of(load_network(network))
    if as_path(output, "output").suffix.lower() != ".nc":
        raise InputError(f"{output}: a model is a netCDF file; end its name in .nc")
    require_writable(output)
    models = [train_route(route, settings, workers) for route in routes]
    write_models(models, output)
    return [
        {"transmissions": one.route.transmissions, "held_out": one.record["held_out"]}
        for one in models
    ]
