"""The rules that a run's jobs belong to, drawn as SVG."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from html import escape

from pairtomo.campaign.store.job import Job

_BOX_WIDTH, _BOX_HEIGHT, _COLUMN, _ROW = 132, 42, 148, 72


def rule_graph(jobs: Sequence[Job]) -> str:
    """`jobs` come after all that they need. Each rule stands below the rules that it needs."""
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
    parts = [_arrow(centres[first], centres[second]) for first, second in sorted(edges)]
    parts += [_box(stage, counts[stage], *centre) for stage, centre in centres.items()]
    size = f'width="{width}" height="{_ROW * len(rows)}" viewBox="0 0 {width} {_ROW * len(rows)}"'
    head = (
        '<marker id="head" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="7" markerHeight="7" '
        'orient="auto"><path d="M0 0L8 4L0 8z" fill="#777"/></marker>'
    )
    return f'<svg role="img" aria-label="The rule graph" {size}>{head}{"".join(parts)}</svg>'


def _arrow(start: tuple[float, float], end: tuple[float, float]) -> str:
    (x0, y0), (x1, y1) = start, end
    # An arrow that skips a row bends round the boxes in it.
    bend = 0.0 if y1 - y0 <= _ROW else (1.2 if x0 >= x1 else -1.2) * _COLUMN - abs(x0 - x1) / 2
    middle = f"{(x0 + x1) / 2 + bend} {(y0 + y1) / 2}"
    path = f"M{x0} {y0 + _BOX_HEIGHT / 2}Q{middle} {x1} {y1 - _BOX_HEIGHT / 2}"
    return f'<path d="{path}" fill="none" stroke="#777" marker-end="url(#head)"/>'


def _box(stage: str, count: int, x: float, y: float) -> str:
    corner = f'x="{x - _BOX_WIDTH / 2}" y="{y - _BOX_HEIGHT / 2}"'
    return (
        f'<rect {corner} width="{_BOX_WIDTH}" height="{_BOX_HEIGHT}" rx="6" fill="#eef4fa" '
        f'stroke="#0b5fa5"/><g text-anchor="middle"><text x="{x}" y="{y - 2}" font-size="14">'
        f'{escape(stage)}</text><text x="{x}" y="{y + 14}" font-size="11" fill="#555">'
        f"{count:,} job{'s' * (count != 1)}</text></g>"
    )
