"""The keys of a training, and the setting that names model files."""

import os
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from pairtomo.support.schema import Count, Natural, Schema


def _as_names(given: Any) -> Any:
    names = [given] if isinstance(given, str | os.PathLike) else given or ()
    if not isinstance(names, list | tuple):
        raise ValueError("give the name of a model's file, or a list of names")
    return [os.fspath(one) if isinstance(one, os.PathLike) else one for one in names]


ModelFiles = Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(_as_names)]


class TrainingSettings(Schema):
    """How a model of the method `learned` is trained."""

    runs: Annotated[Count, Field(ge=140, le=200_000)] = 4000
    """The simulated runs for each distinct route. More give smaller errors, in proportionally
    more time. A seventh is held out, and at least 20 of those are needed for a 95% interval."""
    seed: Natural = 0
    """The seed of the simulations and of the fit."""
