"""Write and read models as netCDF. A file holds numbers and JSON text, and never code."""

import json
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import count
from pathlib import Path

import numpy as np
import xarray as xr

from pairtomo.estimation.learned import summaries
from pairtomo.estimation.learned.novelty import Novelty
from pairtomo.estimation.learned.probed_route import ProbedRoute
from pairtomo.estimation.learned.route_model import LEAST_COUNT, Projection, RouteModel
from pairtomo.estimation.learned.route_pairs import RoutePairs
from pairtomo.support.arrays import Floats
from pairtomo.support.atomic_files import PathLike
from pairtomo.support.errors import InputError
from pairtomo.support.storage import read_dataset, write_dataset

_FORMAT_VERSION = 3
"""The first version of the file formats that has models."""


def write_models(models: Sequence[RouteModel], path: PathLike) -> None:
    """Write the models of a network's routes. `routes` has each one's plan, prior and scores."""
    variables = {}
    for number, model in enumerate(models):
        for part, values in _arrays(model):
            name = f"route{number}_{part}"
            axes = [f"{name}_axis{axis}" for axis in range(values.ndim)]
            variables[name] = axes, values.astype(np.float32)
    records = [
        {"route": one.route.model_dump(mode="json"), "widening": one.widening, **one.record}
        for one in models
    ]
    attributes = {"routes": json.dumps(records), "summaries_version": summaries.VERSION}
    dataset = xr.Dataset(variables, attrs=attributes)
    write_dataset(dataset, path, "model", seed=models[0].record["seed"], version=_FORMAT_VERSION)


def _arrays(model: RouteModel) -> Iterator[tuple[str, Floats]]:
    for owner, arrays in (("projection", model.projection), ("novelty", model.novelty)):
        yield from ((f"{owner}_{name}", values) for name, values in arrays._asdict().items())
    for number, layers in enumerate(zip(*model.members, strict=True)):
        yield f"members_layer{number}", np.stack(layers)
    yield from ((f"errors_layer{number}", layer) for number, layer in enumerate(model.errors))
    yield "check_summaries", model.check_summaries


def read_models(path: PathLike) -> list[RouteModel]:
    """Return the models in a file.

    Raises:
        InputError: if the file is missing or damaged, holds no model, or is of other summaries.
    """
    if not Path(path).is_file():
        raise InputError(f"{path}: no such model; check the path, or make it with `pairtomo train`")
    status = Path(path).stat()
    return _read(str(path), (status.st_ino, status.st_size, status.st_ctime_ns))


@lru_cache(8)
def _read(path: str, _: tuple[int, ...]) -> list[RouteModel]:
    """Read and check a file. The second argument only makes the cache notice a changed file."""
    dataset = read_dataset(path, "model")
    if dataset.attrs.get("summaries_version") != summaries.VERSION:
        raise InputError(f"{path}: was trained by another version of pairtomo; train it again")
    try:
        records = json.loads(dataset.attrs["routes"])
        models = [_model(dataset, f"route{n}_", dict(record)) for n, record in enumerate(records)]
        if not models or not all(map(_gives_numbers, models)):
            raise ValueError("its numbers do not fit together")
    except (KeyError, IndexError, TypeError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path}: the model is damaged ({cause}); train it again") from None
    return models


def _model(dataset: xr.Dataset, prefix: str, record: dict[str, object]) -> RouteModel:
    def array(name: str) -> Floats:
        return dataset.variables[prefix + name].to_numpy().astype(float)

    def layers(owner: str) -> Iterator[Floats]:
        for number in count():
            if f"{prefix}{owner}_layer{number}" not in dataset:
                return
            yield array(f"{owner}_layer{number}")

    return RouteModel(
        ProbedRoute.model_validate(record.pop("route")),
        Projection(*(array(f"projection_{name}") for name in Projection._fields)),
        [list(member) for member in zip(*layers("members"), strict=True)],
        list(layers("errors")),
        Novelty(*(array(f"novelty_{name}") for name in Novelty._fields)),
        float(str(record.pop("widening"))),
        record,
        array("check_summaries"),
    )


def _gives_numbers(model: RouteModel) -> bool:
    """Return whether a model takes its route's summaries, and gives a number for each link."""
    zero = np.zeros(1, int)
    example = summaries.summaries(model.route, RoutePairs(zero, zero, zero, zero, zero, 0.0))
    with np.errstate(all="ignore"):
        found = model.predict(example[None], np.array([LEAST_COUNT]))
    has_all = found.mean.shape == (1, 2 * len(model.route.transmissions) - 1)
    return has_all and all(np.isfinite(one).all() for one in found) and found.stderr.min() > 0
