"""The paper's claims, each with its experiment and the rule that decides it."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from pairtomo.campaign.config.figure_settings import TWO_COLUMNS
from pairtomo.campaign.expand.cases import CampaignCases
from pairtomo.campaign.store.job import JobRecord
from pairtomo.plots.charts.chart_files import write_chart
from pairtomo.plots.checks import checks_chart
from pairtomo.report.cells import cell_text
from pairtomo.report.page import Page, content_file
from pairtomo.report.phrases import listed
from pairtomo.studies import experiments
from pairtomo.studies.experiments import ARRIVED, MOST_ITERATIONS
from pairtomo.studies.paper_results import PaperResults
from pairtomo.studies.settings import Paper
from pairtomo.studies.tracking import FACTORS
from pairtomo.studies.verdicts import VERDICT_RULE, ClaimCheck, MeasuredValue, verdict
from pairtomo.support.storage import write_csv

_OTHER_VERDICTS = {
    "holds in part": ("holds in part", "hold in part"),
    "does not hold": ("does not hold", "do not hold"),
    "inconclusive": ("is inconclusive", "are inconclusive"),
}
"""Each verdict in the singular and in the plural."""


@dataclass(frozen=True)
class Claim:
    """A claim of the paper, the experiment that tests it, and the thresholds that decide it."""

    text: str
    experiment: str
    measure: Callable[[PaperResults], list[MeasuredValue]]
    checks: tuple[ClaimCheck, ...]


CLAIMS = (
    Claim(
        "(0, λ) and (λ, 0) cannot be told apart",
        "The largest difference between the two exact laws, for λ from 0.1 to 0.9; the interval is "
        "the range. As a control, the idle queue gets a load of 0.05.",
        experiments.idle_queue,
        (
            ClaimCheck("difference of the laws", below=1e-12),
            ClaimCheck("the same, for the control", above=1e-6),
        ),
    ),
    Claim(
        "The Euclidean and KL costs give comparable precision",
        "Root-mean-square errors over all of Table 1's cases; the interval resamples replicates.",
        experiments.comparable_costs,
        (
            ClaimCheck("Euclidean over KL error, pairs disturbing each other", 1 / 1.5, 1.5),
            ClaimCheck("Euclidean over KL error, with the guard time", 1 / 1.5, 1.5),
        ),
    ),
    Claim(
        "The cost is not convex, and has a valley",
        "The share of grid points at which the simulated cost surface bends downwards along a "
        "diagonal; and the Hessian of the exact cost at the surface's and Table 1's loads (range).",
        experiments.valley,
        (
            ClaimCheck("share of the grid that is not convex", above=0.01),
            ClaimCheck("larger over smaller eigenvalue of the Hessian", above=100),
        ),
    ),
    Claim(
        "The adaptive estimator follows ramps and steps",
        "The tuned tracker's error, over that of the best constant guess, on seeds that did not "
        "tune it.",
        experiments.follows,
        (
            ClaimCheck("relative error, two-queue path", below=0.5),
            ClaimCheck("relative error, three-queue tree", below=0.5),
        ),
    ),
    Claim(
        "A tree is estimated far better than a path",
        "The tuned tracker's error on the two-queue path and on the three-queue tree, whose first "
        "two loads follow the same schedules.",
        experiments.tree_beats_path,
        (ClaimCheck("error on the path over error on the tree", above=2),),
    ),
    Claim(
        "A three-queue path does not converge, and its valley is two-dimensional",
        "The tuned tracker's mean error over the second half of a stationary run; and the Hessian "
        "of the exact cost at three sets of loads (range). Two small eigenvalues make two flat "
        "directions.",
        experiments.three_queues,
        (
            ClaimCheck("error of the worst load", above=0.05),
            ClaimCheck("largest over second largest eigenvalue", above=100),
        ),
    ),
    Claim(
        "In the four-queue tree, q2 and q4 are estimated worse than q1 and q3",
        "The tuned tracker's error for each load.",
        experiments.series_in_tree,
        tuple(
            ClaimCheck(f"error of {name} over the worse of q1 and q3", above=1)
            for name in ("q2", "q4")
        ),
    ),
    Claim(
        "A larger a, a smaller block, a larger step and more iterations each trade spread for "
        "tracking",
        "On the two-queue path, one key at a time on the same traces: tracking error on ramps with "
        "a step, and spread at constant loads. The changes are "
        + "; ".join(f"{key} from {slow} to {fast}" for key, slow, fast in FACTORS.values())
        + ".",
        experiments.trades,
        tuple(
            check
            for factor in FACTORS
            for check in (
                ClaimCheck(f"{factor}: factor on the tracking error", below=1),
                ClaimCheck(f"{factor}: factor on the spread", above=1),
            )
        ),
    ),
    Claim(
        "Conjugate gradient and Newton get along the valley faster",
        f"On Table 1's samples, the steps from (0.5, 0.5) to within {ARRIVED} of the cost's "
        "minimum, under the same bounds on the step length. A descent is stopped at "
        f"{MOST_ITERATIONS} steps.",
        experiments.optimizers,
        tuple(
            ClaimCheck(f"steps of steepest descent over {name}", above=1)
            for name in ("conjugate gradient", "Newton")
        ),
    ),
    Claim(
        "Moments do poorly",
        "Exhaustive search on Table 1's runs with the guard time, by the squared distance between "
        "the first ten moments.",
        experiments.moments,
        (ClaimCheck("error with moments over error with the Euclidean cost", above=2),),
    ),
    Claim(
        "Faster probing gives more samples, and more bias",
        "Table 1's runs under the Euclidean cost, at the shortest and the longest mean gap. More "
        "samples show as less spread. Both are root mean squares over the loads.",
        experiments.probing_rate,
        (
            ClaimCheck("spread, fast over slow probing", below=1),
            ClaimCheck("bias, fast over slow probing", above=1),
        ),
    ),
)


def judge(claim: Claim, evidence: PaperResults) -> pd.DataFrame:
    """Run the claim's experiment, and return a row for each check with its outcome."""
    rows = [
        {
            **asdict(check),
            "value": value,
            "low": low,
            "high": high,
            "outcome": check.outcome(low, high),
        }
        for check, (value, low, high) in zip(claim.checks, claim.measure(evidence), strict=True)
    ]
    return pd.DataFrame(rows)


def write_claims(evidence: PaperResults, folder: Path) -> pd.DataFrame:
    """Judge each claim, and write `claims.csv`, `claims.html` and each claim's figure.

    Args:
        evidence: The results of the paper's campaigns.
        folder: The folder to write into.

    Returns:
        The table of `claims.csv`: each `claim`, what was `measured`, and its `verdict`.

    Raises:
        InputError: if a file cannot be written.

    Example:
        >>> write_claims(evidence, Path("results/paper"))["verdict"][0]  # doctest: +SKIP
        'holds'
    """
    judged = [judge(claim, evidence) for claim in CLAIMS]
    rows = [
        {
            "claim": f"{number}. {claim.text}",
            "measured": "; ".join(
                f"{c.what}: {c.value:.3g} [{c.low:.3g}, {c.high:.3g}]" for c in checks.itertuples()
            ),
            "verdict": verdict(list(checks["outcome"])),
        }
        for number, (claim, checks) in enumerate(zip(CLAIMS, judged, strict=True), start=1)
    ]
    table = pd.DataFrame(rows)
    write_csv(table, folder / "claims.csv")

    page = Page("The paper's claims, put to the test")
    page.open_with(count_of_verdicts(list(table["verdict"])), "The claims.")
    page.table(table[["claim", "verdict"]])
    page.paragraph(VERDICT_RULE, style="note")
    for number, (claim, checks, row) in enumerate(zip(CLAIMS, judged, rows, strict=True), start=1):
        figure, chart = f"claims/claim{number:02}", checks_chart(checks)
        write_chart(chart, TWO_COLUMNS, folder, figure)
        page.heading(row["claim"])
        page.paragraph(claim.experiment, "Experiment.")
        page.paragraph(row["verdict"].capitalize() + ".", "Verdict.")
        page.table(_checks_table(claim, checks))
        page.figure(figure, f"The checks of claim {number}, with their intervals. {chart.caption}")
    page.write(folder / "claims.html")
    return table


def _checks_table(claim: Claim, checks: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "check": checks["what"],
        "must be": [check.wanted for check in claim.checks],
        "measured": checks["value"],
        "interval": [
            f"{cell_text(one.low)} to {cell_text(one.high)}" for one in checks.itertuples()
        ],
        "outcome": checks["outcome"],
    }
    return pd.DataFrame(columns)


def count_of_verdicts(verdicts: Sequence[str]) -> str:
    """Return how many claims hold, and what became of the others.

    >>> count_of_verdicts(["holds", "does not hold", "holds", "inconclusive"])
    "2 of the paper's 4 claims hold. Claim 2 does not hold. Claim 4 is inconclusive."
    """
    held = verdicts.count("holds")
    verb = "holds" if held == 1 else "hold"
    sentences = [f"{held} of the paper's {len(verdicts)} claims {verb}."]
    for name, (of_one, of_several) in _OTHER_VERDICTS.items():
        numbers = [str(number) for number, one in enumerate(verdicts, start=1) if one == name]
        if len(numbers) > 1:
            sentences.append(f"Claims {listed(numbers, len(numbers))} {of_several}.")
        elif numbers:
            sentences.append(f"Claim {numbers[0]} {of_one}.")
    return " ".join(sentences)


def judge_the_paper(root: Path, _: int, paper: Paper, cases: dict[str, CampaignCases]) -> JobRecord:
    """Run the job `paper_claims`: read the paper's results, and write the verdicts."""
    folder = root / "paper"
    verdicts = write_claims(PaperResults.read(root, paper, cases), folder)["verdict"]
    headline = count_of_verdicts(list(verdicts))
    return JobRecord([content_file(folder / "claims.html")], headline=headline)
