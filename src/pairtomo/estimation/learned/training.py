"""Train the model of one route: simulate the prior, fit the networks, and calibrate them."""

from dataclasses import replace
from functools import partial

import numpy as np

from pairtomo.estimation.learned import perceptron
from pairtomo.estimation.learned.calibration import held_out_scores, widening
from pairtomo.estimation.learned.host_noise import HOST_NOISE
from pairtomo.estimation.learned.novelty import Novelty, principal_axes
from pairtomo.estimation.learned.prior import PRIOR
from pairtomo.estimation.learned.probed_route import ProbedRoute
from pairtomo.estimation.learned.route_model import (
    ERROR_SCALE,
    LOAD_CENTRE,
    LOAD_SCALE,
    Projection,
    RouteModel,
    error_inputs,
    member_loads,
    with_roots,
)
from pairtomo.estimation.learned.settings import TrainingSettings
from pairtomo.estimation.learned.training_runs import Examples, check_summaries, examples_of_run
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.parallel import parallel_map
from pairtomo.support.progress import step

_HELD_OUT = 7
"""One run in this many is kept from the fit, and calibrates the intervals."""
_MEMBERS = 5
"""The networks in the ensemble. Each leaves out one fold of the runs, on which its errors are
then measured."""
_EPOCHS = 50
"""For the networks that give the loads. More do not lower the error on held-out runs."""
_ERROR_EPOCHS = 8
"""For the network that predicts errors. Those are mostly noise, so it soon overfits."""
_COMPONENTS = 112
"""The principal components that the networks read. From 80 to 160 do about equally well."""
_WHITENING = 0.1
"""Each component is divided by its variance to this power. At 0.5, its noise would weigh as much
as the loads."""
_INPUT_VARIANCE = 40.0
"""The total variance of the components, which suits the networks' starting weights."""


def train_route(route: ProbedRoute, settings: TrainingSettings, workers: int) -> RouteModel:
    """Return a route's model. It does not depend on the count of `workers`."""
    simulated = partial(examples_of_run, route, settings.seed)
    parts = parallel_map(simulated, range(settings.runs), workers, "simulating")
    every = Examples(*map(np.concatenate, zip(*parts, strict=True)))
    del parts
    is_held_out = every.run % _HELD_OUT == 0
    seen, held_out = (
        Examples(*(column[rows] for column in every))
        for rows in (~is_held_out, is_held_out & every.is_whole)
    )
    with step("finding the principal axes"):
        novelty = Novelty.fitted(every.summaries, every.rarest, is_held_out)
        projection = _projection(seen)
    inputs, part = projection.inputs(seen.summaries, seen.rarest), seen.run % _MEMBERS
    fitted = partial(_member, inputs.astype(np.float32), seen.truth, part, settings.seed)
    members = parallel_map(fitted, range(_MEMBERS), workers, "fitting")
    with step("calibrating"):
        unseen = member_loads(members, inputs)[part, np.arange(len(part))]
        errors = perceptron.fit(
            error_inputs(inputs, unseen, novelty(seen.summaries, seen.rarest)),
            (unseen - seen.truth) / ERROR_SCALE,
            _ERROR_EPOCHS,
            np.random.default_rng([settings.seed, _MEMBERS]),
        )
        record = settings.model_dump() | {"prior": PRIOR | HOST_NOISE}
        checks = check_summaries(route)
        model = RouteModel(route, projection, members, errors, novelty, 1.0, record, checks)
        return _calibrated(model, held_out)


def _projection(seen: Examples) -> Projection:
    rows = with_roots(seen.summaries[seen.rarest >= np.median(seen.rarest)])
    centre = rows.mean(axis=0)
    # Halfway to unit variance, so that rare outcomes count, and their noise does not lead.
    # The 0.05 bounds the weight of a summary that hardly varies.
    scale = np.sqrt(rows.std(axis=0)) + 0.05
    variances, axes = principal_axes((rows - centre) / scale, _COMPONENTS)
    weights = variances**-_WHITENING
    weights *= np.sqrt(_INPUT_VARIANCE / (variances @ weights**2))
    return Projection(centre, (axes * weights / scale[:, None]).astype(np.float32))


def _member(inputs: Floats, truth: Floats, part: Ints, seed: int, number: int) -> list[Floats]:
    """Fit one network of the ensemble, on all folds but its own."""
    rows, rng = part != number, np.random.default_rng([seed, number])
    return perceptron.fit(inputs[rows], (truth[rows] - LOAD_CENTRE) / LOAD_SCALE, _EPOCHS, rng)


def _calibrated(model: RouteModel, held_out: Examples) -> RouteModel:
    links = len(model.route.transmissions)
    factor = widening(held_out, model.predict(held_out.summaries, held_out.rarest), links)
    model = replace(model, widening=factor)
    scores = held_out_scores(held_out, model.predict(held_out.summaries, held_out.rarest), links)
    return replace(model, record=model.record | {"held_out": scores})
