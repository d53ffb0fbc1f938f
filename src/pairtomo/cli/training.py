"""The command `train`."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from tabulate import tabulate

import pairtomo
from pairtomo.cli import arguments as given
from pairtomo.estimation.learned.settings import TrainingSettings

_DEFAULTS = TrainingSettings()


def train(
    network: given.Network,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="The model to write, as a .nc file."),
    ],
    runs: Annotated[
        int, typer.Option(help="The simulated training runs for each distinct route.")
    ] = _DEFAULTS.runs,
    seed: Annotated[
        int, typer.Option(min=0, help="The random seed. The same seed gives the same model.")
    ] = 0,
    cores: Annotated[
        int | None, typer.Option(min=1, help="The processes to use. Default: every core.")
    ] = None,
) -> None:
    """Train the method learned for a network's rates and probe plan."""
    loaded = pairtomo.load_network(network)
    for route in pairtomo.train(loaded, output, runs, seed, cores):
        times = ", ".join(f"{time:.3g}" for time in route["transmissions"])
        rows = [
            [name, one["runs"], " ".join(f"{e:.3f}" for e in one["rmse"]), f"{one['coverage']:.0%}"]
            for name, one in route["held_out"].items()
        ]
        print(f"On held-out runs of the route whose links take {times} slots a probe:")
        headers = ["", "runs", "error of each load", "coverage"]
        print(tabulate(rows, headers, disable_numparse=True), end="\n\n", flush=True)
    print(f"wrote {output}; give it to `estimate` or `track` as --model", file=sys.stderr)
