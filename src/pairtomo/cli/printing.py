"""Results as the command line shows them."""

from typing import TYPE_CHECKING, Any

import numpy as np
from tabulate import tabulate

from pairtomo.diagnostics.diagnostic import unreliable
from pairtomo.support.arrays import Floats

if TYPE_CHECKING:
    import xarray as xr

    from pairtomo.estimation.probe_design.design import Design
    from pairtomo.estimation.result import Check, Estimate, Value

_SHOWN_CHANCE = 5e-7
"""The smallest probability that is printed. Less would show as zero at six decimals."""
_LEAST_P = 1e-9
"""The smallest p-value that is printed. The tests' approximations do not hold below it."""


def _by_slot(law: "xr.DataArray") -> Floats:
    """Return the probabilities by whole slots, adding each tick to its nearest slot."""
    pmf = law.to_numpy()
    for axis, leaf in enumerate(law.dims):
        slots = np.floor(law[leaf].to_numpy() + 0.5)
        gather = (slots == np.arange(slots.max() + 1)[:, None]).astype(float)
        pmf = np.moveaxis(np.tensordot(gather, pmf, (1, axis)), 0, axis)
    return pmf


def _in_ticks(law: "xr.DataArray") -> bool:
    """Return whether a law's times are fractions of a slot."""
    return any(law[leaf].dtype.kind == "f" for leaf in law.dims)


def law_as_dict(law: "xr.DataArray") -> dict[str, Any]:
    found: dict[str, Any] = {
        "leaves": list(law.dims),
        "pmf": _by_slot(law).tolist(),
        "tail_mass": law.tail_mass,
    }
    if cap := law.attrs.get("delay_cap"):
        found |= {"leaves": list(law.dims[1::2]), "axes": list(law.dims), "delay_cap": cap}
    if _in_ticks(law):
        steps = [float(law[leaf][1]) for leaf in law.dims]
        found["ticks"] = {"slots_per_tick": steps, "pmf": law.to_numpy().tolist()}
    return found


def law_as_text(law: "xr.DataArray") -> str:
    pmf = _by_slot(law)
    axes = range(pmf.ndim)
    marginals = [pmf.sum(axis=tuple(other for other in axes if other != axis)) for axis in axes]
    rows = [
        [slots, *(marginal[slots] if slots < len(marginal) else 0.0 for marginal in marginals)]
        for slots in range(max(map(len, marginals)))
    ]
    shown = [row for row in rows if max(row[1:]) >= _SHOWN_CHANCE]
    notes = [f"Mass cut off: {law.tail_mass:.1e}."]
    if cap := law.attrs.get("delay_cap"):
        notes.append(f"A delay of {cap:g} stands for all longer delays too.")
    if pmf.ndim > 1:
        notes.append("Each leaf's own law is shown; --json gives the joint law.")
    if _in_ticks(law):
        notes.append("Times are rounded to whole slots; --json gives the ticks too.")
    return "\n".join([tabulate(shown, ["slots", *map(str, law.dims)], floatfmt=".6f"), "", *notes])


def _rates(bits: float, interval: list[float] | None) -> str:
    """Format a rate in bit/s, and any interval, with a prefix that suits it."""
    scale, unit = next(
        (s, u) for s, u in ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1, "")) if bits >= s or s == 1
    )
    ends = f" ({interval[0] / scale:.3g} to {interval[1] / scale:.3g})" if interval else ""
    return f"{bits / scale:.3g} {unit}bit/s{ends}"


def _cells(value: "Value") -> list[str]:
    """Format an estimate, its standard error and its interval."""
    low, high = value.interval
    # Without an interval, a standard error would only invite the reader to make one.
    stderr = np.nan if np.isnan(low) else value.stderr
    numbers = ["none" if np.isnan(x) else f"{x:.4f}" for x in (value.estimate, stderr)]
    return [*numbers, "none" if np.isnan(low) else f"{low:.4f} to {high:.4f}"]


def estimate_as_text(found: "Estimate", verbose: bool = False) -> str:
    """Return the loads, the method, and the checks that failed; if `verbose`, all the detail."""
    queues, rows = found.to_dict()["queues"], []
    for parameter, value in found.values.items():
        row = [parameter.queue, parameter.kind, *_cells(value)]
        if parameter.kind == "load" and (
            spare := queues[parameter.queue].get("available_bandwidth")
        ):
            row.append(_rates(spare, queues[parameter.queue]["available_bandwidth_interval"]))
        rows.append(row)
    rows += [["+".join(names), "group", *_cells(value)] for names, value in found.groups.items()]
    headers = ["queue", "unknown", "estimate", "stderr", "95% interval", "available bandwidth"]
    table = tabulate(rows, headers[: max(map(len, rows))], disable_numparse=True)
    notes = [f"Method: {found.method}. Pairs used: {found.pairs_used:,}."]
    if found.reason:
        notes.append(f"Why: {found.reason}")
    if faults := dict.fromkeys(one.code for one in unreliable(found.warnings)):
        notes.append(
            f"Unreliable ({', '.join(faults)}), so intervals are withheld; see the warnings."
        )
    shown = [one for one in found.checks if verbose or one.passed is False]
    if verbose:
        notes += _details(found)
    if shown:
        notes += ["", "Checks:" if verbose else "Checks that failed:", *map(_check_line, shown)]
    return "\n".join([table, "", *notes])


def _check_line(check: "Check") -> str:
    verdict = {True: "passed", False: "FAILED", None: "not tested"}[check.passed]
    level = ""
    if check.p_value is not None and check.significance is not None:
        side = "over" if check.p_value > check.significance else "under"
        p_value = f"= {check.p_value:.2g}" if check.p_value > _LEAST_P else f"< {_LEAST_P:g}"
        level = f" (p {p_value}, {side} the limit of {check.significance:g})"
    return f"  {check.name}: {verdict}; {check.finding}{level}"


def _details(found: "Estimate") -> list[str]:
    notes = []
    if found.ticks:
        notes.append(f"Unslotted links, with {found.ticks} ticks per probe.")
    if found.delays_used and found.method not in ("idle", "learned"):
        notes.append("The first probes' delays were used too.")
    if skews := {leaf: one["skew_ppm"] for leaf, one in found.clocks.items() if "skew_ppm" in one}:
        shown = ", ".join(
            f"{round(ppm, 2) + 0.0:+.2f} ppm at {leaf}" for leaf, ppm in skews.items()
        )
        notes.append(f"Clock skew against the sender, as removed: {shown}.")
    if found.timestamp_noise:
        each = (f"{1e6 * noise:.3g} us at {leaf}" for leaf, noise in found.timestamp_noise.items())
        notes.append(f"Timestamp noise, as estimated: {', '.join(each)}.")
    if test := found.goodness_of_fit:
        notes.append(
            f"Goodness of fit: chi-square {test.statistic:.1f} on {test.degrees_of_freedom} "
            f"degrees of freedom, p = {test.p_value:.2g}."
        )
        if len(found.network.leaves) > 1 and found.method != "through":
            notes[-1] += " It is the worst of several tests, and p allows for that."
    return notes


def design_as_text(found: "Design") -> str:
    """Format a design as a `probes:` block to paste, with its expected errors as comments."""
    plans = (found.present, found.best)
    rows = [
        [
            f"stderr of {name}",
            *(f"{p.stderr[name]:.4f}" if p.stderr[name] < 10 else "unbounded" for p in plans),
        ]
        for name in found.best.stderr
    ]
    rows.append(["chance of a mirror mode", *(f"{plan.mirror_risk:.2%}" for plan in plans)])
    needed = (f"{p.pairs_needed:,}" if p.pairs_needed else "no number" for p in plans)
    rows.append([f"pairs for a stderr of {found.precision:g}", *needed])
    table = tabulate(rows, ["", "present", "best"], disable_numparse=True)
    lines = [
        f"For {found.pairs:,} pairs and {found.assumption}, in the worst case:",
        *table.splitlines(),
    ]
    return "".join(f"# {line}\n" for line in lines) + found.to_yaml().rstrip()
