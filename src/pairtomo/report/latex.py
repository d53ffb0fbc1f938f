"""A table as LaTeX, which needs no package, and in which all text stays text."""

import pandas as pd

from pairtomo.report.cells import cell_text

_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
# At the start of a row, the line break before them would take these as its own options.
_ESCAPES |= {"[": "{[}", "]": "{]}", "*": "{*}"}
_GREEK = {"α": "alpha", "λ": "lambda", "μ": "mu", "µ": "mu", "ρ": "rho", "σ": "sigma", "∞": "infty"}
_ESCAPES |= {letter: f"$\\{name}$" for letter, name in _GREEK.items()}


def escaped(text: str) -> str:
    r"""Return text that LaTeX prints as it is.

    >>> print(escaped(r"50% of \input{a_b}"))
    50\% of \textbackslash{}input\{a\_b\}
    """
    return "".join(_ESCAPES.get(character, character) for character in " ".join(text.split()))


def latex_table(table: pd.DataFrame) -> str:
    """Return a `tabular`. A first cell that repeats the one above is left empty."""
    if table.empty:
        return "% No run gave a result.\n"
    is_number = (pd.api.types.is_numeric_dtype(column) for _, column in table.items())
    alignment = "".join("r" if flag else "l" for flag in is_number)
    lines = [
        f"\\begin{{tabular}}{{{alignment}}}",
        r"\hline",
        _row(list(map(str, table.columns))),
        r"\hline",
    ]
    above = None
    for row in table.astype(object).itertuples(index=False, name=None):
        first, *rest = (cell_text(value, "∞") for value in row)
        lines.append(_row(["" if first == above else first, *rest]))
        above = first
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _row(cells: list[str]) -> str:
    return " & ".join(map(escaped, cells)) + r" \\"
