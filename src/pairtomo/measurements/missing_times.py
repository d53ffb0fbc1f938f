"""How a missing time is stored among integer nanoseconds."""

import numpy as np

NO_TIME = np.iinfo(np.int64).min
"""Stands for an empty cell. It is also how NumPy stores NaT."""
