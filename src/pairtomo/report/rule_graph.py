"""Lay out the graph of a run's rules, for the template `rule_graph.svg`."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from pairtomo.campaign.store.job import Job
from pairtomo.report.phrases import counted

_BOX_WIDTH, _BOX_HEIGHT, _COLUMN, _ROW = 132, 42, 148, 72
"""In pixels. A column has room for the longest rule's name."""


def rule_graph(jobs: Sequence[Job]) -> dict[str, Any]:
    """Return the boxes and arrows of the graph, with each rule below the rules that it needs.

    Each of the `jobs` must come after all that it needs.
    """
    stages = {job.marker: job.rule for job in jobs}
    edges = {(stages[need], job.rule) for job in jobs for need in job.needs}
    edges = {(first, second) for first, second in edges if first != second}
    counts = Counter(stages.values())
    depths = dict.fromkeys(counts, 0)
    for _ in counts:
        for first, second in edges:
            depths[second] = max(depths[second], depths[first] + 1)
    rows: dict[int, list[str]] = defaultdict(list)
    for stage, depth in depths.items():
        rows[depth].append(stage)
    width = _COLUMN * max(map(len, rows.values())) + _COLUMN // 2
    centres = {
        stage: (width / 2 + _COLUMN * (place - (len(row) - 1) / 2), _ROW * (depth + 0.5))
        for depth, row in rows.items()
        for place, stage in enumerate(row)
    }
    return {
        "width": width,
        "height": _ROW * len(rows),
        "box_width": _BOX_WIDTH,
        "box_height": _BOX_HEIGHT,
        "arrows": [_arrow(centres[first], centres[second]) for first, second in sorted(edges)],
        "boxes": [(rule, counted(counts[rule], "job"), *at) for rule, at in centres.items()],
    }


def _arrow(start: tuple[float, float], end: tuple[float, float]) -> str:
    """Return the SVG path of an arrow between the centres of two boxes."""
    (x0, y0), (x1, y1) = start, end
    # An arrow that skips a row bends round the boxes in it.
    bend = 0.0 if y1 - y0 <= _ROW else (1.2 if x0 >= x1 else -1.2) * _COLUMN - abs(x0 - x1) / 2
    middle = f"{(x0 + x1) / 2 + bend} {(y0 + y1) / 2}"
    return f"M{x0} {y0 + _BOX_HEIGHT / 2}Q{middle} {x1} {y1 - _BOX_HEIGHT / 2}"
