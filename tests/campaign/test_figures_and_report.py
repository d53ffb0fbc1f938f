"""A campaign's figures, and its report in Chromium."""

import shutil
import warnings

import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from support import draw, run_jobs

from pairtomo import open_campaign
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.plots import fonts
from pairtomo.plots.campaign.common import colours_for, ordered
from pairtomo.plots.campaign.effects import effects_figure
from pairtomo.plots.campaign.efficiency import cpu_time_figure, pairs_figure
from pairtomo.plots.campaign.estimates import estimates_figure
from pairtomo.plots.campaign.heat_maps import heat_figure
from pairtomo.plots.style import write_figure
from pairtomo.report.overview import write_overview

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
    return folder, CampaignResults.read(folder, plan.cases["mine"])


def legend_of(figure):
    (legend,) = figure.legends
    return dict(
        zip((t.get_text().strip() for t in legend.texts), legend.legend_handles, strict=True)
    )


def test_the_figures_follow_from_what_was_swept(finished):
    assert {path.stem for path in finished[0].glob("mine/*.png")} == {
        *("pairs", "heat_tracking_rmse", "heat_stationary_sd", "heat_tracking_rmse_2"),
        *("effects", "truth", "cpu_time", "estimates"),
    }


def test_a_heat_map_holds_the_summarys_errors_at_their_keys(finished):
    figure = heat_figure(finished[1], "tracking_rmse", "slots", "queues.q1.load")
    ax = next(ax for ax in figure.axes if ax.get_title().endswith("fit"))
    rows = open_campaign(finished[0]).summary.query("estimator == 'fit'")
    expected = rows.pivot(index="queues.q1.load", columns="slots")["tracking_rmse"]
    np.testing.assert_allclose(ax.collections[0].get_array(), expected, rtol=1e-5)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["1e5", "2e5", "1e6"]


def test_the_error_against_pairs_has_the_bound_of_a_poisson_mean(finished):
    ax = pairs_figure(finished[1], "slots").axes[0]
    pairs, bound = next(line for line in ax.lines if "bound" in line.get_label()).get_data()
    np.testing.assert_allclose(bound, np.sqrt(0.2 / pairs), rtol=0.01)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_colours_differ_between_estimators_and_agree_between_figures(finished):
    effects, times = (legend_of(f(finished[1])) for f in (effects_figure, cpu_time_figure))
    colours = [to_hex(effects[name].get_color()) for name in ("_mean", "fit")]
    assert colours == [to_hex(times[name].get_facecolor()[0]) for name in ("_mean", "fit")]
    assert colours[0] != colours[1]
    assert len({*map(to_hex, colours_for(range(40)).values())}) == 40


def test_legends_put_numbers_in_order_of_size(finished):
    settings = [f"_mean, first={count}" for count in (3, 20, 100)]
    assert list(legend_of(estimates_figure(finished[1]))) == [*settings, "fit", "truth"]
    assert ordered(["16", "[1, 3]", "2.5", "1e-05"]) == ["1e-05", "2.5", "16", "[1, 3]"]


def test_no_panel_is_empty(finished):
    heat = heat_figure(finished[1], "stationary_sd", "first", "slots")
    for figure in (effects_figure(finished[1]), estimates_figure(finished[1]), heat):
        for ax in figure.axes:
            assert ax.collections or any(len(line.get_xdata()) for line in ax.lines)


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
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 8


def test_a_users_text_stays_text_in_the_report(page):
    assert page.title() == "pairtomo report"
    assert ATTACK in page.locator("h3:text('Failed cases') + .table").inner_text()


def test_tables_sort_by_value_and_filter(page):
    table = page.locator("h3:text('Every setting') ~ .table").first

    def column(name):
        place = table.locator("th").all_text_contents().index(name) + 1
        return table.locator(f"tbody tr:visible td:nth-child({place})").all_text_contents()

    table.get_by_role("button", name="first", exact=True).click()
    assert list(dict.fromkeys(column("first"))) == ["3", "20", "100", ""]
    table.get_by_role("button", name="first").press("Enter")
    assert list(dict.fromkeys(column("first"))) == ["100", "20", "3", ""]
    table.get_by_role("searchbox").fill("FIT 1000000")
    assert column("estimator") == ["fit", "fit"]
    assert table.locator("output").inner_text() == "2 of 30 rows"


@pytest.mark.parametrize("width", [360, 1366])
def test_the_page_is_no_wider_than_the_screen(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_report_holds_a_copy_of_the_tables(page, finished):
    with page.expect_download() as download:
        page.get_by_role("link", name="mine/summary.csv").click()
    assert download.value.path().read_bytes() == (finished[0] / "mine" / "summary.csv").read_bytes()
