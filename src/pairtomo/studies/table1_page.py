"""Write Table 1's files, and the part of the paper's page that compares it with the printed one."""

from pathlib import Path

import pandas as pd

from pairtomo.plots.table1 import spread_chart
from pairtomo.report.cells import markdown
from pairtomo.report.page import Page
from pairtomo.report.phrases import listed
from pairtomo.studies.study_figures import add_chart
from pairtomo.studies.table1 import printed_table
from pairtomo.studies.table1_report import (
    COST_NAMES,
    as_latex,
    errors_by_gap,
    laid_out,
    spread_table,
    tidy_table,
)
from pairtomo.support.atomic_files import write_text
from pairtomo.support.storage import write_csv

_NOTABLE_BIAS = 0.01
"""The least bias of a load that is reported. It is the step of the grid."""
_FAR = 3
"""In standard errors. Among the 32 cases, chance alone seldom gives one so far out."""
_CRITERION = (
    f"The cases in which our λ₁ is biased, by {_NOTABLE_BIAS} or more and by over {_FAR} standard "
    f"errors, or in which the printed mean of λ₁ is over {_FAR} standard errors from ours."
)
_CAUSES = (
    "The analytic law is that of one pair in an undisturbed queue. In a simulation that keeps the "
    "probes in the queues, some pairs have another pair's probe between their own, and all find a "
    "little more backlog. The cost's valley is so flat that this small change of the law moves the "
    "minimum far along it. A guard time removes the first effect at the same probing rate; the "
    "second remains at high loads. The paper does not say how its simulation treats pairs that "
    "meet.",
    "Single entries differ in any case, as the random numbers do. The paper's true loads lie on "
    "the grid, where a narrow valley makes an exhaustive search hit them exactly more often than "
    "it would hit loads between grid points.",
)
_LEGEND = (
    "Bias and spread are over our replicates. The printed bias is the mean error of the three "
    "printed runs, and its distance from our bias is in standard errors."
)
_SPREAD_HEADINGS = {
    "bias": "Bias of {}",
    "sd": "Spread of {}",
    "printed_bias": "Printed bias of {}",
    "printed_z": "Its distance from ours ({})",
}


def add_table1(page: Page, runs: pd.DataFrame, folder: Path) -> None:
    """Write Table 1's files, and add it to the page and to the page's opening."""
    table, spread, errors = tidy_table(runs), spread_table(runs), errors_by_gap(runs)
    layout, differing, readable = laid_out(table), differing_cases(spread), _readable(spread)
    write_csv(table, folder / "table1.csv")
    write_text(markdown(layout), folder / "table1.md")
    write_text(as_latex(layout), folder / "table1.tex")
    write_csv(runs, folder / "table1_replicates.csv", "%.10g")
    write_csv(spread, folder / "table1_spread.csv")
    sections = [
        "# Table 1 against the printed one\n",
        f"{_how_often_apart(spread)}\n",
        f"## Where we differ\n\n{_CRITERION}\n",
        markdown(differing),
        *(f"{cause}\n" for cause in _CAUSES),
        "## Root-mean-square error\n",
        markdown(errors),
        f"## Bias and spread\n\n{_LEGEND}\n",
        markdown(readable),
    ]
    write_text("\n".join(sections), folder / "table1_spread.md")

    page.open_with(_closeness(errors), "How close it came.")
    page.open_with(_how_often_apart(spread), "Where we differ.")
    page.heading("Table 1, beside the printed one")
    page.paragraph(
        "Exhaustive search for the loads (λ₁, λ₂) of two queues in series: three runs of each "
        "case. The mean gap between pairs is in slots."
    )
    page.table(side_by_side(table))
    page.heading("Root-mean-square error")
    page.table(errors)
    page.heading("Where we differ")
    if len(differing):
        page.paragraph(_CRITERION)
        page.table(differing)
    else:
        page.paragraph(
            "In no case is our λ₁ clearly biased, or clearly apart from the printed one."
        )
    page.paragraph(_CAUSES[0], "Why a bias arises.")
    page.paragraph(_CAUSES[1])
    page.heading("Bias and spread")
    add_chart(page, folder, "table1_spread", spread_chart(runs, printed_table()))
    page.paragraph(_LEGEND)
    page.table(readable, "Every case")


def side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each case and cost, with our three runs and then the printed ones."""
    case, sides = ["lambda1", "lambda2", "mean_gap", "cost"], []
    for name, runs in (("Ours", table), ("Printed", printed_table())):
        cells = [f"({run.estimate1:.2f}, {run.estimate2:.2f})" for run in runs.itertuples()]
        wide = runs.assign(cell=cells).pivot(index=case, columns="replicate", values="cell")
        sides.append(wide.add_prefix(f"{name}, run "))
    rows = table.drop_duplicates(case)[case].join(sides[0], on=case).join(sides[1], on=case)
    return pd.concat([_case_columns(rows), rows.drop(columns=case)], axis=1)


def differing_cases(spread: pd.DataFrame) -> pd.DataFrame:
    """Return the cases in which our λ₁ is biased, or far from the paper's printed mean."""
    bias = spread["bias1"].abs()
    is_biased = (bias > _FAR * spread["bias1_stderr"]) & (bias >= _NOTABLE_BIAS)
    is_apart = spread["printed_z1"].abs() > _FAR
    findings = {
        "Our bias of λ₁": _fixed(spread["bias1"], 3),
        "Printed bias": _fixed(spread["printed_bias1"], 3),
        "Distance (standard errors)": _fixed(spread["printed_z1"], 2),
        "We are biased": is_biased.map({True: "yes", False: "no"}),
        "Apart from the printed": is_apart.map({True: "yes", False: "no"}),
    }
    table = _case_columns(spread).assign(**findings)[is_biased | is_apart]
    return table.sort_values("Guard time", kind="stable")


def _fixed(numbers: pd.Series, decimals: int) -> pd.Series:
    return numbers.map(lambda number: f"{number:z.{decimals}f}", na_action="ignore")


def _case_columns(rows: pd.DataFrame) -> pd.DataFrame:
    loads = [f"({first:g}, {second:g})" for first, second in rows[["lambda1", "lambda2"]].values]
    columns = {
        "True loads": loads,
        "Mean gap": rows["mean_gap"],
        "Cost": rows["cost"].map(COST_NAMES),
    }
    return pd.DataFrame({"Guard time": rows["guard"], **columns} if "guard" in rows else columns)


def _readable(spread: pd.DataFrame) -> pd.DataFrame:
    columns = {
        heading.format(load): _fixed(spread[f"{name}{number}"], 2 if name == "printed_z" else 3)
        for number, load in enumerate(("λ₁", "λ₂"), start=1)
        for name, heading in _SPREAD_HEADINGS.items()
    }
    return _case_columns(spread).assign(**columns)


def _closeness(errors: pd.DataFrame) -> str:
    """Return sentences that set our errors beside the printed ones, from `errors_by_gap`."""
    sentences: list[str] = []
    for gap, rows in errors.iloc[:, :4].groupby(errors.columns[0], sort=False):
        each = (
            f"{ours} under the {cost} cost" + (f" (printed: {printed})" if printed else "")
            for _, cost, printed, ours in rows.itertuples(index=False)
        )
        subject = "it" if sentences else "Table 1's root-mean-square error"
        sentences.append(f"At a mean gap of {gap} slots, {subject} is {listed(each)}.")
    return " ".join(sentences)


def _how_often_apart(spread: pd.DataFrame) -> str:
    """Return sentences that count the cases in which the printed λ₁ is far from ours."""
    sentences = []
    for guard, rows in spread.dropna(subset="printed_z1").groupby("guard"):
        apart = rows[rows["printed_z1"].abs() > _FAR]
        gaps = listed(f"{gap:g}" for gap in apart["mean_gap"].unique()) if len(apart) else ""
        count = f"{len(apart)} of {len(rows)} cases" + (
            f", at a mean gap of {gaps}" if gaps else ""
        )
        sentences.append(
            f"With a guard time of {guard} slots, which keeps pairs from meeting, it is in {count}."
            if guard
            else f"The printed λ₁ is over {_FAR} standard errors from ours in {count}."
        )
    return " ".join(sentences) or "None of these cases is in the printed table."
