"""The job that compiles the ns-3 program, once for all scenarios."""

from pathlib import Path

from pairtomo.campaign.store.job import JobRecord
from pairtomo.simulation import ns3


def compile_ns3(results: Path, _: int, file: str) -> JobRecord:
    """Compile the ns-3 program to `file`, under `results`."""
    (results / file).parent.mkdir(parents=True, exist_ok=True)
    ns3.compile_program(results / file)
    return JobRecord([results / file])
