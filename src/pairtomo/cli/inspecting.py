"""The command `inspect`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import pairtomo
from pairtomo.cli import arguments as given
from pairtomo.support.errors import InputError

if TYPE_CHECKING:
    from pairtomo.measurements.inspection import LeafSummary

_BINS = 16
"""Bins of the histogram, which must fit a screen."""
_BAR = 40
"""Characters in the histogram's longest bar."""


@given.with_read_options
def inspect(
    data: given.Data,
    network: Annotated[
        Path | None,
        typer.Option(
            metavar="NET",
            help="A network file, which may also stand among DATA. With it, every warning of the "
            "reading for `estimate` is shown. Default: the receivers that the data name.",
        ),
    ] = None,
    options: Any = None,
) -> None:
    """Show what is understood of the data, with or without a network file.

    It estimates nothing. It prints the format, the columns or the five largest streams, and for
    each receiver the probes, pairs, losses, clock resolution, slot time and a histogram of the
    dispersions. If the reading fails, it first prints what it understood up to there.
    """
    from pairtomo.measurements.inspection import inspect

    path = next((one for one in data if one.lower().endswith((".yaml", ".yml"))), None)
    if network is None and path is not None:
        network, data = Path(path), [one for one in data if one != path]
    loaded = pairtomo.load_network(network) if network else None
    found = inspect(data, loaded, options)
    lines = [f"{label}: {text}" for label, text in found.report.facts]
    for leaf, summary in found.leaves.items():
        lines += ["", f"{leaf}:", *(f"  {label}: {text}" for label, text in summary.facts.items())]
        lines += _histogram(summary)
    # The data's own text must not reach the terminal as control codes.
    print("\n".join("".join(filter(str.isprintable, line)) for line in lines), flush=True)
    if loaded and found.observations:
        from pairtomo.estimation.sample import Sample

        given.warn(Sample(loaded, found.observations).screening.diagnostics)
    given.warn(found.warnings)
    if found.error:
        raise InputError(found.error)


def _histogram(summary: "LeafSummary") -> Iterator[str]:
    """Yield the lines of a text histogram of one receiver's dispersions."""
    import numpy as np

    seen, unit = summary.dispersions[np.isfinite(summary.dispersions)], summary.unit
    if not len(seen):
        return
    if unit == "s":
        unit, scale = ("ms", 1e3) if np.median(seen) >= 5e-4 else ("us", 1e6)
        seen = seen * scale
    rough = max(float(np.quantile(seen, 0.99)), 1e-6) / _BINS
    power = 10.0 ** np.floor(np.log10(rough))
    width = next(power * step for step in (1, 2, 2.5, 5, 10) if power * step >= rough)
    if unit == "slots" and not np.any(seen % 1):
        width = np.ceil(width)
    # Bins are centred on round values, where the spikes usually lie.
    bins = np.rint(np.clip(seen / width, 0, _BINS + 1)).astype(int)
    counts = np.bincount(bins)
    yield f"  dispersions, in {unit}:"
    for place in range(int(bins.min()), len(counts)):
        label = "longer" if place > _BINS else f"{place * width:.6g}"
        bar = "#" * int(np.ceil(_BAR * counts[place] / counts.max()))
        yield f"  {label:>10} {counts[place]:>10,} {bar}".rstrip()
