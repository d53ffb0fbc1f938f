"""The words and the axes of a chart, its layout at the width of a column, and LaTeX tables."""

import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex

from pairtomo.campaign.config import Scenario
from pairtomo.campaign.config.figure_settings import ONE_COLUMN, Figures
from pairtomo.campaign.config.key_names import METHOD_KEYS, SCENARIO_KEYS, scenario_key_name
from pairtomo.campaign.config.sweeps import label_of
from pairtomo.campaign.expand.levels import levels_of
from pairtomo.estimation.methods import METHODS, method_class
from pairtomo.network.shapes import Topology
from pairtomo.plots.charts.chart import Chart, Panel, Series
from pairtomo.plots.charts.drawing import RUNS_OFF, draw
from pairtomo.plots.charts.looks import look_of
from pairtomo.plots.charts.scales import log_scale, named_scale, size_scale, swept_scale
from pairtomo.report.latex import latex_table
from pairtomo.support.schema import nested_schemas


def keys_in(schema):
    inner = (
        one for field in schema.model_fields.values() for one in nested_schemas(field.annotation)
    )
    keys = {field.alias or name for name, field in schema.model_fields.items()}
    return keys.union(*map(keys_in, inner))


def test_every_named_key_is_one_of_the_config():
    assert SCENARIO_KEYS.keys() <= keys_in(Scenario) | keys_in(Topology)
    assert METHOD_KEYS.keys() <= set().union(*(keys_in(method_class(name)) for name in METHODS))


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("queues.q2.loss", "loss rate of q2"),
        ("queues.*.load", "load of every queue"),
        ("queues.a.b.arrivals.burstiness", "burstiness of a.b"),
        ("queues.q1.arrivals.law", "traffic law of q1"),
        ("flows.0.load", "load of flow 1"),
        ("topology.path", "queues in series"),
    ],
)
def test_a_key_is_named_in_words(key, words):
    assert scenario_key_name(key).words == words


def test_quantities_go_on_a_numeric_axis_with_their_unit():
    levels = levels_of(["0 us", "1 ms", "20 us", "100 us"], "s")
    assert (levels.numbers, levels.unit) == ([0, 20, 100, 1000], "µs")
    assert levels_of([0, 2e-5], "s").numbers == levels.numbers[:2]
    assert levels_of(["1 Gbit/s", "10 Mbit/s"]).numbers == [10, 1000]
    scale = swept_scale("Noise", levels.numbers)
    places = scale.share(levels.numbers)
    assert scale.texts == ("0", "20", "100", "1000")
    assert 0 < places[0] < places[-1] < 1
    assert np.diff(places).min() > 0.15


def path(depth):
    return {f"q{n}": {"load": 0.5, "after": f"q{n - 1}"} for n in range(depth)}


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([path(1), path(3), path(2)], ["1 queue", "3 queues", "2 queues"]),
        (["tcp", "on_off", "poisson"], ["tcp", "on_off", "poisson"]),
        ([{"law": "tcp", "shape": 2}, {"law": "on_off", "shape": 2}], ["law tcp", "law on_off"]),
        (["a/long/way/down/to/one/of/b.yaml", "a.yaml"], ["b.yaml", "a.yaml"]),
        ([list(range(30)), list(range(31))], ["no. 1", "no. 2"]),
    ],
)
def test_other_values_keep_their_order_and_get_short_texts(values, texts):
    assert levels_of(map(label_of, values)).texts == texts


def test_an_error_of_zero_stays_on_a_logarithmic_axis():
    chart, errors = Chart(), [0.3, 0.002, 0]
    chart.add_panel(Panel("", log_scale("Pairs", [10, 1000]), log_scale("Error", errors)))
    chart.add(Series("search", "joined"), [10, 100, 1000], errors)
    (ax,) = draw(chart, ONE_COLUMN).axes
    heights = (ax.transData + ax.transAxes.inverted()).transform(ax.lines[0].get_xydata())[:, 1]
    assert 1 > heights[0] > heights[1] > heights[2] > 0
    assert ax.get_yticklabels()[0].get_text() == "0"
    assert "linear next to 0" in chart.caption


@pytest.mark.parametrize(("high", "runs_off"), [(0.15, False), (9.0, True)])
def test_a_bar_that_runs_off_its_panel_is_marked(high, runs_off):
    chart = Chart()
    chart.add_panel(Panel("", named_scale("", ["a"]), size_scale("Error", [0.1], [high])))
    chart.add(Series("fit"), [0], [0.1], low=[0.05], high=[high])
    figure = draw(chart, ONE_COLUMN)
    top, marks = (
        figure.axes[0].get_ylim()[1],
        (one for one in figure.axes[0].lines if one.get_linestyle() == "None"),
    )
    assert any(top in one.get_ydata() for one in marks) == runs_off
    assert (RUNS_OFF in [text.get_text() for text in figure.legends[0].texts]) == runs_off


@pytest.mark.parametrize("settings", [ONE_COLUMN, Figures(font_size=11)])
def test_no_text_leaves_the_figure_or_covers_another(settings):
    chart, names = Chart(), ["negative_binomial, bursty", "poisson", "on_off", "$x^{$"]
    for number in range(3):
        x = (
            named_scale("Traffic law of q1", names)
            if number != 1
            else swept_scale("Run length (slots)", range(9))
        )
        title = "two queues in series, mean gap = 1000 slots, load of q1 = 0.7"
        chart.add_panel(Panel(title, x, size_scale("Settling time (blocks)", [10.0**number])))
        chart.add(Series(f"an estimator with a long name, number {number}", look=number), [0], [1])
    figure = draw(chart, settings)
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw(renderer)
    texts = [*figure.legends[0].texts]
    for ax in figure.axes:
        texts += [
            ax.title,
            ax.xaxis.label,
            ax.yaxis.label,
            *ax.get_xticklabels(),
            *ax.get_yticklabels(),
        ]
    boxes = {text: text.get_window_extent(renderer) for text in texts if text.get_text()}
    assert figure.get_figwidth() == settings.width
    assert all(figure.bbox.contains(*corner) for box in boxes.values() for corner in box.corners())
    # The boxes of slanted names overlap where their letters do not.
    level = [box for text, box in boxes.items() if text.get_rotation() in (0, 90)]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(level, 2))


def test_series_differ_without_their_colours():
    looks = [look_of(number) for number in range(40)]
    assert len({one.marker for one in looks[:10]}) == 10
    assert len({(to_hex(one.colour), one.marker) for one in looks}) == 40


def test_a_users_text_stays_text_in_latex():
    table = pd.DataFrame(
        {"a_b": ["[x] 5% $y$ & \\input{z}\n\n#", "λ~^"], "Error": [0.01234, np.inf]}
    )
    assert latex_table(table).splitlines()[2:6] == [
        r"a\_b & Error \\",
        r"\hline",
        r"{[}x{]} 5\% \$y\$ \& \textbackslash{}input\{z\} \# & 0.0123 \\",
        r"$\lambda$\textasciitilde{}\textasciicircum{} & $\infty$ \\",
    ]
