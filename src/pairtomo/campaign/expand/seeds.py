"""Random seeds that follow from the master seed and the case, and from nothing else."""

import hashlib
import json
from typing import Any

from pydantic import BaseModel


def case_seed(master: int, *case: Any) -> int:
    """Return a 63-bit seed, as a hash of the master seed and of plain data or validated models.

    A model's defaults are left out, so that adding a key to pairtomo changes no seed.
    """

    def plain(model: BaseModel) -> Any:
        return model.model_dump(mode="json", exclude_defaults=True)

    text = json.dumps((master, *case), default=plain)
    return int(hashlib.sha256(text.encode()).hexdigest()[:16], 16) >> 1
