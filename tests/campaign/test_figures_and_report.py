"""A campaign's figures, and its report in Chromium."""

import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib import font_manager
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from support import draw, run_jobs

from pairtomo import InputError, open_campaign
from pairtomo.plots import fonts
from pairtomo.plots.style import write_figure
from pairtomo.report.overview import write_overview
from pairtomo.runner.config import Config
from pairtomo.runner.plan import WorkflowPlan
from pairtomo.support.schema import validated

pytestmark = pytest.mark.xdist_group("figures")
MINE = """
def mean(network, pairs, first=100, note=""):
    if note:
        raise ValueError(note)
    return {"q1": pairs.dispersion[:first].mean() - 1}
"""
ATTACK = "</td></main><script>document.title = 'run'</script> $x^{$"
CAMPAIGN = {
    "replicates": 3,
    "heat_maps": [["first", "slots"]],
    "figures": {"labels": {"fit": "Our fit", "slots": "Length $T$"}, "formats": ["pdf", "svg"]},
    "scenarios": {
        "定常": {
            "queues": {"q1": {"load": 0.5}},
            "sweep": {"slots": [1e5, 1e6, 2e5], "queues.q1.load": [0.2, 0.6]},
        }
    },
    "estimators": {
        "_mean": {"method": "mine.py:mean", "sweep": {"first": [100, 20, 3]}},
        "fit": {"method": "fit"},
        "broken": {"method": "mine.py:mean", "sweep": {"note": [ATTACK]}},
    },
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    (folder / "mine.py").write_text(MINE)
    plan = run_jobs(CAMPAIGN, folder, data_folder=str(folder))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph|constrained_layout")
        draw(plan, folder)
    write_overview(folder, plan.targets["campaigns"], list(plan.jobs.values()), ATTACK, [])
    return folder, open_campaign(folder)


def legend_of(figure):
    (legend,) = figure.legends
    return dict(
        zip((t.get_text().strip() for t in legend.texts), legend.legend_handles, strict=True)
    )


def test_the_figures_follow_from_what_was_swept(finished):
    assert {path.stem for path in finished[0].glob("mine/*.png")} == {
        *("pairs", "heat_tracking_rmse", "heat_stationary_sd", "heat_tracking_rmse_2"),
        *("effects", "truth", "cpu_time", "estimates", "ranking"),
    }
    for pattern in ("*.pdf", "*.svg", "figure_data/*.csv"):
        assert {path.stem for path in finished[0].glob(f"mine/{pattern}")} == {
            *finished[1].captions
        }


def numbers(finished, name):
    return pd.read_csv(finished[0] / "mine" / "figure_data" / f"{name}.csv")


def test_a_heat_maps_numbers_are_the_summarys_errors_at_their_keys(finished):
    cells = numbers(finished, "heat_tracking_rmse").query("panel_title == 'Our fit'")
    rows = finished[1].summary.query("estimator == 'fit'")
    expected = rows.pivot(index="queues.q1.load", columns="slots")["tracking_rmse"]
    found = cells.pivot(index="y_text", columns="x_text")["value"]
    pd.testing.assert_frame_equal(found, expected, check_names=False, check_column_type=False)
    ax = next(
        ax for ax in finished[1].figure("heat_tracking_rmse").axes if ax.get_title() == "Our fit"
    )
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["1e5", "2e5", "1e6"]
    shades = ax.collections[0].get_array().ravel()
    assert np.corrcoef(shades, np.log(expected.values.ravel()))[0, 1] == pytest.approx(1)


def test_the_error_against_pairs_has_the_bound_of_a_poisson_mean(finished):
    ax = finished[1].figure("pairs").axes[0]
    pairs, bound = ax.lines[-1].get_data()
    np.testing.assert_allclose(bound, np.sqrt(0.2 / pairs), rtol=0.01)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_a_notebook_gets_the_figures_with_words_on_their_axes_and_no_title(finished):
    figure = finished[1].figure("effects", width="one-column", font_size=7)
    labels = {ax.get_xlabel() for ax in figure.axes} - {""}
    assert labels == {r"Length \$T\$ (slots)", "Load of q1", "First"}
    assert (figure.get_figwidth(), figure.get_suptitle()) == (3.4, "")
    assert figure.axes[0].yaxis.label.get_size() == 7
    assert all(any(len(line.get_xdata()) for line in ax.lines) for ax in figure.axes)
    with pytest.raises(InputError, match="has no figure 'effect'; it has: ranking, pairs"):
        finished[1].figure("effect")


def test_an_estimator_has_one_look_in_all_figures_and_every_point_has_a_name(finished):
    effects, times = (legend_of(finished[1].figure(name)) for name in ("effects", "cpu_time"))
    first, second = (
        [(to_hex(own[name].get_color()), own[name].get_marker()) for name in ("_mean", "Our fit")]
        for own in (effects, times)
    )
    assert first == second
    assert len({*first[0], *first[1]}) == 4
    points = numbers(finished, "cpu_time").dropna(subset="point")  # without the fronts' lines
    assert points["point"].nunique() == len(points) == 6 * 4
    tagged = points.dropna(subset="tag").iloc[0]
    setting = tagged["point"].rpartition("first = ")[2]
    assert f"{tagged['tag']:.0f} [{setting}]" in finished[1].captions["cpu_time"]


def test_other_figure_settings_repeat_only_the_report(finished):
    campaign = CAMPAIGN | {"figures": {"width": "one-column"}}
    config = validated(
        Config, {"campaigns": {"mine": campaign}, "data_folder": str(finished[0])}, ""
    )
    jobs = WorkflowPlan(config).jobs.values()
    assert [job.rule for job in jobs if not job.has_run(finished[0])] == ["report"]


def test_a_name_gets_a_font_that_has_it_or_else_one_warning(tmp_path):
    def is_complete(name):
        figure = Figure()
        text = figure.suptitle(name)
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Glyph")
            return write_figure(figure, [tmp_path / "a.png", tmp_path / "a.pdf"]), text

    assert not is_complete("\U00030000\U00011f04")[0]  # scripts that no usual font has
    if not any("CJK" in path for path in font_manager.findSystemFonts()):
        pytest.skip("no CJK font is installed")
    complete, text = is_complete("定常 λ")
    assert complete
    assert text.get_fontfamily()[0] == fonts.DEFAULT_FONT != text.get_fontfamily()[1]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser, finished, tmp_path):
    """The report, alone in a folder and offline. It must load nothing else, and raise no error."""
    page, problems = browser.new_context(offline=True).new_page(), []
    address = shutil.copy(finished[0] / "report.html", tmp_path / "report.html").as_uri()
    page.on("pageerror", problems.append)
    page.on("request", lambda r: r.url.startswith(("data:", address)) or problems.append(r.url))
    page.goto(address)
    yield page
    assert problems == []
    page.context.close()


def test_the_report_opens_on_the_results(page):
    headings = page.locator("h3").all_text_contents()
    wanted = ["Which estimator won", "Main figures", "Failed cases", "Rule graph", "Provenance"]
    assert [heading for heading in headings if heading in wanted] == wanted
    assert headings[0] == wanted[0]
    assert page.locator("table").first.bounding_box()["y"] < 720
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 9


def test_a_users_text_stays_text_in_the_report(page):
    assert page.title() == "pairtomo report"
    assert ATTACK in page.locator("h3:text('Failed cases') + .table").inner_text()


def test_tables_sort_by_value_and_filter(page):
    assert page.locator(".table").first.get_by_role("searchbox").count() == 0
    folded = page.locator("h3:text('Every setting') ~ details").first
    table = folded.locator(".table")
    assert not table.is_visible()
    folded.get_by_text("(30 rows)").click()

    def column(name):
        place = table.locator("th").all_text_contents().index(name) + 1
        return table.locator(f"tbody tr:visible td:nth-child({place})").all_text_contents()

    table.get_by_role("button", name="First", exact=True).click()
    assert list(dict.fromkeys(column("First"))) == ["3", "20", "100", ""]
    table.get_by_role("button", name="First").press("Enter")
    assert list(dict.fromkeys(column("First"))) == ["100", "20", "3", ""]
    table.get_by_role("searchbox").fill("FIT 1000000")
    assert column("Estimator") == ["Our fit", "Our fit"]
    assert table.locator("output").inner_text() == "2 of 30 rows"


@pytest.mark.parametrize("width", [360, 1366])
def test_the_page_is_no_wider_than_the_screen(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_report_holds_a_copy_of_the_tables(page, finished):
    with page.expect_download() as download:
        page.get_by_role("link", name="mine/summary.csv").click()
    assert download.value.path().read_bytes() == (finished[0] / "mine" / "summary.csv").read_bytes()
