"""Probe observations, and readers for users' files."""

from pairtomo.measurements.observations import Observations
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.reading import read_observations
from pairtomo.measurements.sources import DataLike
from pairtomo.measurements.writing import check_output_path, write_observations

__all__ = [
    "DataLike",
    "Observations",
    "ReadOptions",
    "check_output_path",
    "read_observations",
    "write_observations",
]
