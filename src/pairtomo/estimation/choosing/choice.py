"""The table by which the default method chooses: the first row whose condition holds is used."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from pairtomo.diagnostics.diagnostic import unreliable
from pairtomo.estimation.choosing.candidates import Candidates
from pairtomo.estimation.result import Estimate
from pairtomo.network.traffic import needs_events


class Row(NamedTuple):
    """One condition of the default method, and the method that it leads to."""

    condition: str
    """The condition in words, for the manual."""
    method: str
    holds: Callable[[Candidates], Any]
    estimate: Callable[[Candidates], Estimate | None]
    reason: str
    """What the result says of the choice. `{0}` is the `Candidates`."""


_FAILED = "the data fail the fit's checks of {0.failed_checks}"
_NO_EXACT_LAW = "the network has no exact law ({0.stated_traffic})"

# The cheap conditions come first, so that nothing is fitted or simulated in vain.
TABLE = (
    Row(
        "The probes have several sizes, `learned` finds no through traffic, and the fit passes "
        "every check, agrees with it and is narrower",
        "fit",
        lambda found: found.fit_is_sharper,
        Candidates.checked_fit,
        "the probes' sizes show no through traffic, and the data pass every check of the fit, "
        "which is sharper than the method learned.",
    ),
    Row(
        "The probes have several sizes, and a model fits them and the links",
        "learned",
        lambda found: found.learned,
        lambda found: found.learned,
        "the probes have several sizes, which also show flows that cross several links.",
    ),
    Row(
        "The measurement is unreliable, and has delays",
        "idle",
        lambda found: found.sample.faults and found.idle,
        lambda found: found.idle,
        "the measurement fails its tests, so the quickest method gives rough loads.",
    ),
    Row(
        "The network file states traffic with no exact law, and no flow is stated or found to "
        "cross links",
        "idle",
        lambda found: found.stated_traffic and found.idle and not unreliable(found.idle.warnings),
        lambda found: found.idle,
        f"{_NO_EXACT_LAW}, and idle shares need none.",
    ),
    Row(
        "The delays hold brief waits",
        "idle",
        lambda found: found.sample.screening.brief_waits and found.idle,
        lambda found: found.idle_after(),
        "the delays hold brief waits, which only idle shares can take out.",
    ),
    Row(
        "The network file states `flows` or the law `tcp`",
        "idle",
        lambda found: needs_events(found.sample.network) and found.idle,
        lambda found: found.idle,
        f"{_NO_EXACT_LAW}, and only idle shares take such traffic.",
    ),
    Row(
        "The network file states traffic with no exact law",
        "through",
        lambda found: found.stated_traffic,
        Candidates.simulated_as_stated,
        f"{_NO_EXACT_LAW}, so its traffic is simulated.",
    ),
    Row(
        "The measurement is unreliable",
        "fit",
        lambda found: found.sample.faults,
        lambda found: found.fit,
        "the measurement fails its tests, so the fit gives only rough loads.",
    ),
    Row(
        "Successive pairs are far more alike than the loads of the idle shares explain",
        "idle",
        lambda found: found.clear_memory,
        lambda found: found.idle_after(found.clear_memory) if found.clear_memory else None,
        "the data fail the fit's check of 'independent pairs', and idle shares need no model of "
        "the traffic.",
    ),
    Row(
        "The fit passes every check",
        "fit",
        lambda found: not found.fit_checks.failed,
        Candidates.checked_fit,
        "the data pass every check of the fit that they allow.",
    ),
    Row(
        "Only the check of through traffic fails, and the best through shares are 0",
        "fit",
        lambda found: found.has_shares_of_zero,
        Candidates.checked_fit,
        f"{_FAILED}, but the through shares that fit best are 0.",
    ),
    Row(
        "Pairs are independent, and a simulation with through shares fits the data",
        "through",
        lambda found: found.through,
        Candidates.checked_through,
        f"{_FAILED}, and a simulation with traffic that crosses several links fits them.",
    ),
    Row(
        "The data have delays",
        "idle",
        lambda found: found.idle,
        lambda found: found.idle_after(*found.fit_checks.checks.values()),
        f"{_FAILED}, and idle shares need no model of the traffic.",
    ),
    Row(
        "Otherwise",
        "fit",
        lambda found: True,
        Candidates.rejected_fit,
        f"{_FAILED}, but they allow no other method.",
    ),
)


def choose_and_estimate(candidates: Candidates) -> Estimate:
    """Return the estimate of the first row that holds, with the reason for that choice."""
    row = next(row for row in TABLE if row.holds(candidates))
    found = row.estimate(candidates)
    assert found is not None and found.method == row.method
    doubts = (f" But {one}." for one in found.assumptions if one.code == "through-traffic-possible")
    reason = row.reason.format(candidates) + "".join(doubts)
    return replace(found, reason=reason, warnings=(*candidates.unused_sizes, *found.warnings))
