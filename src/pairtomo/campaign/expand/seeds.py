"""Random seeds that follow from the master seed and the case, and from nothing else."""

import hashlib
import json
from typing import Any

from pydantic import BaseModel


def case_seed(master: int, *case: Any) -> int:
    """From plain data and validated models. Defaults are left out, so a new key changes no seed."""

    def plain(model: BaseModel) -> Any:
        return model.model_dump(mode="json", exclude_defaults=True)

    text = json.dumps((master, *case), default=plain)
    return int(hashlib.sha256(text.encode()).hexdigest()[:16], 16) >> 1
