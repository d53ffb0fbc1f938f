"""Table 1 in the paper's layout, and our replicates set against the printed values."""

import numpy as np
import pandas as pd

from pairtomo.studies.table1 import CASE, printed_table

SHOWN_REPLICATES = 3
_ROW = ["lambda1", "lambda2", "mean_gap"]
COST_NAMES = {"euclidean": "Euclidean", "kl": "KL"}


def tidy_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the first three runs of each case without a guard time, in the printed columns."""
    shown = runs[(runs["guard"] == 0) & (runs["replicate"] <= SHOWN_REPLICATES)]
    return _in_paper_order(shown[shown["cost"].isin(COST_NAMES)])[printed_table().columns]


def _in_paper_order(runs: pd.DataFrame) -> pd.DataFrame:
    loads = runs.groupby(["lambda1", "lambda2"], sort=False).ngroup()
    return runs.assign(order=loads).sort_values("order", kind="stable").drop(columns="order")


def laid_out(table: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each case and a column for each cost and run, as the paper has them."""
    rows = []
    for (first, second, gap), runs in table.groupby(_ROW, sort=False):
        cells = {
            f"{COST_NAMES[run.cost]} {run.replicate}": (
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
    """Return each case's bias and spread, and the printed mean's distance in standard errors."""
    runs = _in_paper_order(runs[runs["cost"].isin(COST_NAMES)])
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
    """Round a number to six decimals. Adding zero turns a negative zero into a plain one."""
    return round(cell, 6) + 0.0 if isinstance(cell, float) else cell


def rmse(runs: pd.DataFrame) -> float:
    """Return the root-mean-square error over both loads of these runs."""
    errors = runs[["estimate1", "estimate2"]].to_numpy() - runs[["lambda1", "lambda2"]].to_numpy()
    return float(np.sqrt(np.mean(errors**2)))


def table1_headline(runs: pd.DataFrame) -> str:
    """Return our error beside the printed one, at the most frequent probing."""
    gap, printed, parts = runs["mean_gap"].min(), printed_table(), []
    for cost, name in COST_NAMES.items():
        ours = runs[(runs["mean_gap"] == gap) & (runs["cost"] == cost) & (runs["guard"] == 0)]
        theirs = printed[(printed["mean_gap"] == gap) & (printed["cost"] == cost)]
        beside = f" (printed: {rmse(theirs):.3f})" if len(theirs) else ""
        parts.append(f"{name} {rmse(ours):.3f}{beside}")
    return f"Error of Table 1 at a mean gap of {gap:g}: {', '.join(parts)}."


def errors_by_gap(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the root-mean-square errors over all the load pairs, printed and ours."""
    printed = dict(list(printed_table().groupby(["mean_gap", "cost"])))
    rows = []
    for (gap, cost), case in runs[runs["cost"].isin(COST_NAMES)].groupby(
        ["mean_gap", "cost"], sort=False
    ):
        ours = {
            f"ours, guard time {guard}"
            if guard
            else "ours, pairs disturb each other": f"{rmse(part):.3f}"
            for guard, part in case.groupby("guard")
        }
        theirs = f"{rmse(printed[gap, cost]):.3f}" if (gap, cost) in printed else ""
        rows.append({"mean gap": f"{gap:g}", "cost": COST_NAMES[cost], "printed": theirs, **ours})
    return pd.DataFrame(rows)
