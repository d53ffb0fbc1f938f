"""Table 1 in the paper's layout, and our replicates set against the printed values."""

from pathlib import Path

import numpy as np
import pandas as pd

from pairtomo.report.page import Page, markdown
from pairtomo.studies.table1 import CASE, printed_table
from pairtomo.support.atomic_files import write_text
from pairtomo.support.storage import write_csv

SHOWN_REPLICATES = 3
_ROW = ["lambda1", "lambda2", "mean_gap"]
_COST_NAMES = {"euclidean": "Euclidean", "kl": "KL"}
_NOTABLE_BIAS = 0.01


def tidy_table(runs: pd.DataFrame) -> pd.DataFrame:
    """The paper's set-up, in which pairs start at Poisson times, with the printed columns."""
    shown = runs[(runs["guard"] == 0) & (runs["replicate"] <= SHOWN_REPLICATES)]
    return _in_paper_order(shown[shown["cost"].isin(_COST_NAMES)])[printed_table().columns]


def _in_paper_order(runs: pd.DataFrame) -> pd.DataFrame:
    loads = runs.groupby(["lambda1", "lambda2"], sort=False).ngroup()
    return runs.assign(order=loads).sort_values("order", kind="stable").drop(columns="order")


def laid_out(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (first, second, gap), runs in table.groupby(_ROW, sort=False):
        cells = {
            f"{_COST_NAMES[run.cost]} {run.replicate}": (
                f"({run.estimate1:.2f}, {run.estimate2:.2f})"
            )
            for run in runs.itertuples()
        }
        rows.append({"true loads": f"({first:g}, {second:g})", "mean gap": f"{gap:g}", **cells})
    return pd.DataFrame(rows)


def as_latex(layout: pd.DataFrame) -> str:
    rows = (" & ".join(f"${cell}$" for cell in row) + r" \\ \hline" for row in layout.to_numpy())
    head = [
        r"\begin{tabular}{||c||c||c|c|c||c|c|c||}",
        r"\hline",
        r"True values & Mean & \multicolumn{3}{c||}{Euclidean cost}",
        r"  & \multicolumn{3}{c||}{KL cost} \\",
        r"$(\lambda_1, \lambda_2)$ & gap & "
        + " & ".join(2 * ["Run 1", "Run 2", "Run 3"])
        + r" \\ \hline \hline",
    ]
    return "\n".join([*head, *rows, r"\end{tabular}", ""])


def spread_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Bias and spread by case, and how many of our spreads the printed mean lies from our mean."""
    runs = _in_paper_order(runs[runs["cost"].isin(_COST_NAMES)])
    printed = printed_table().groupby([*_ROW, "cost"])
    rows = []
    for (*row, guard, cost), case in runs.groupby([*CASE, "cost"], sort=False):
        found = dict(zip([*CASE, "cost"], [*row, guard, cost], strict=True)) | {
            "replicates": len(case)
        }
        theirs = printed.get_group((*row, cost)) if (*row, cost) in printed.groups else case[:0]
        for load in "12":
            errors = case[f"estimate{load}"] - case[f"lambda{load}"]
            their_errors = theirs[f"estimate{load}"] - theirs[f"lambda{load}"]
            # A grid estimate's spread is never known to be less than its rounding.
            spread = np.hypot(errors.std(), 0.01 / np.sqrt(12))
            distance = (their_errors.mean() - errors.mean()) / spread
            found |= {
                f"bias{load}": errors.mean(),
                f"bias{load}_stderr": errors.sem(),
                f"sd{load}": errors.std(),
                f"printed_bias{load}": their_errors.mean(),
                f"printed_z{load}": distance / np.sqrt(1 / SHOWN_REPLICATES + 1 / len(case)),
            }
        rows.append(found)
    return pd.DataFrame(rows).map(_rounded)


def _rounded(cell: object) -> object:
    """Adding zero turns a negative zero into a plain one."""
    return round(cell, 6) + 0.0 if isinstance(cell, float) else cell


def rmse(runs: pd.DataFrame) -> float:
    errors = runs[["estimate1", "estimate2"]].to_numpy() - runs[["lambda1", "lambda2"]].to_numpy()
    return float(np.sqrt(np.mean(errors**2)))


def table1_headline(runs: pd.DataFrame) -> str:
    """Return our error beside the printed one, at the most frequent probing."""
    gap, printed, parts = runs["mean_gap"].min(), printed_table(), []
    for cost, name in _COST_NAMES.items():
        ours = runs[(runs["mean_gap"] == gap) & (runs["cost"] == cost) & (runs["guard"] == 0)]
        theirs = printed[(printed["mean_gap"] == gap) & (printed["cost"] == cost)]
        beside = f" (printed: {rmse(theirs):.3f})" if len(theirs) else ""
        parts.append(f"{name} {rmse(ours):.3f}{beside}")
    return f"Error of Table 1 at a mean gap of {gap:g}: {', '.join(parts)}."


def headline_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Root-mean-square errors over all the load pairs."""
    printed = dict(list(printed_table().groupby(["mean_gap", "cost"])))
    rows = []
    for (gap, cost), case in runs[runs["cost"].isin(_COST_NAMES)].groupby(
        ["mean_gap", "cost"], sort=False
    ):
        ours = {
            f"ours, guard time {guard}"
            if guard
            else "ours, pairs disturb each other": f"{rmse(part):.3f}"
            for guard, part in case.groupby("guard")
        }
        theirs = f"{rmse(printed[gap, cost]):.3f}" if (gap, cost) in printed else ""
        rows.append({"mean gap": f"{gap:g}", "cost": _COST_NAMES[cost], "printed": theirs, **ours})
    return pd.DataFrame(rows)


def differences(spread: pd.DataFrame) -> list[str]:
    """Where we differ from the printed table, and why, from the numbers at hand."""
    notes = []
    for guard, rows in spread.groupby("guard"):
        setup = (
            f"With a guard time of {guard}"
            if guard
            else "With pairs at Poisson times, as in the paper"
        )
        biased = rows[
            (rows["bias1"].abs() > 3 * rows["bias1_stderr"])
            & (rows["bias1"].abs() >= _NOTABLE_BIAS)
        ]
        apart = rows[rows["printed_z1"].abs() > 3]
        notes.append(
            f"{setup}: our λ1 is biased by {_NOTABLE_BIAS} or more, and by over three standard "
            f"errors, in {len(biased)} of {len(rows)} cases{_listed(biased, 'bias1')}. The "
            f"printed mean of λ1 is over three standard errors from ours in {len(apart)} of "
            f"{rows['printed_z1'].count()} cases{_listed(apart, 'printed_z1')}."
        )
    return [
        *notes,
        "Why: the analytic law is that of one pair in an undisturbed queue. In a simulation that "
        "keeps the probes in the queues, some pairs have another pair's probe between their own, "
        "and all find a little more backlog. The cost's valley is so flat that this small change "
        "of the law moves the minimum far along it. A guard time removes the first effect at the "
        "same probing rate; the second remains at high loads. The paper does not say how its "
        "simulation treats pairs that meet.",
        "Single entries differ in any case, as the random numbers do. The true loads lie on the "
        "grid, where a narrow valley makes an exhaustive search hit them exactly more often than "
        "it would hit loads between grid points.",
    ]


def _listed(rows: pd.DataFrame, column: str) -> str:
    cases = (
        f"({row['lambda1']:g}, {row['lambda2']:g}) at gap {row['mean_gap']:g}, "
        f"{_COST_NAMES[row['cost']]}: {row[column]:+.2g}"
        for _, row in rows.iterrows()
    )
    return f" [{'; '.join(cases)}]" if len(rows) else ""


def write_table1(runs: pd.DataFrame, figure: Path, folder: Path) -> None:
    table, spread = tidy_table(runs), spread_table(runs)
    layout, headline, notes = laid_out(table), headline_table(runs), differences(spread)
    write_csv(table, folder / "table1.csv")
    write_text(markdown(layout), folder / "table1.md")
    write_text(as_latex(layout), folder / "table1.tex")
    write_csv(runs, folder / "table1_replicates.csv", "%.10g")
    write_csv(spread, folder / "table1_spread.csv")

    legend = (
        "bias and sd are over the replicates. printed_bias is the mean error of the three printed "
        "runs, and printed_z is its distance from our bias, in standard errors."
    )
    sections = [
        "# Table 1 against the printed one\n",
        *(f"{note}\n" for note in notes),
        "## Root-mean-square error\n",
        markdown(headline),
        "## Bias and spread\n",
        f"{legend}\n",
        markdown(spread),
    ]
    write_text("\n".join(sections), folder / "table1_spread.md")

    page = Page("Table 1: exhaustive search on two queues in series")
    page.table(layout)
    page.heading("As printed in the paper")
    page.table(laid_out(printed_table()))
    page.heading("Where we differ")
    for note in notes:
        page.paragraph(note)
    page.heading("Root-mean-square error")
    page.table(headline)
    page.heading("Bias and spread")
    page.image(figure, "Every replicate's estimate beside the printed ones")
    page.paragraph(legend)
    page.table(spread)
    page.write(folder / "table1.html")
