"""The pages, as a browser shows them."""

import os
import shutil

import numpy as np
import pytest
from made_up import HOSTILE, cell_result, loop_records, records

import wecbench
from wecbench.report import page
from wecbench.report.document import Chart, Document, Figure, Series, Table
from wecbench.studies.rank.report import rank_report
from wecbench.studies.site import figures, tables
from wecbench.studies.site.year import Year
from wecbench.studies.sweep.report import benchmark_report

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
PHONE = {"viewport": {"width": 390, "height": 700}, "has_touch": True, "is_mobile": True}
PIXEL_OF = """(plot, [x, y]) => {
    const {xaxis, yaxis} = plot._fullLayout;
    return {x: xaxis._offset + xaxis.d2p(x), y: yaxis._offset + yaxis.d2p(y)};
}"""


@pytest.fixture(scope="module")
def chromium():
    names = (os.environ.get("WECBENCH_BROWSER", "chromium"), "chromium-browser", "google-chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        pytest.skip("no Chromium or Chrome is on the PATH, and WECBENCH_BROWSER names none")
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as driver,
        driver.chromium.launch(executable_path=browser, args=QUIET) as launched,
    ):
        yield launched


@pytest.fixture
def opened(chromium, tmp_path):
    """Opens a document. The test fails if its page has an error, runs a script or goes online."""
    trouble = []

    def open_(document, **device):
        tab = chromium.new_context(offline=True, **device).new_page()
        tab.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        tab.on("pageerror", lambda error: trouble.append(error))
        tab.on("dialog", lambda dialog: (trouble.append("a script ran"), dialog.dismiss()))
        tab.on("request", lambda asked: asked.url.startswith("http") and trouble.append(asked.url))
        tab.goto(page.write(document, tmp_path).as_uri())
        tab.wait_for_selector("body[data-drawn]", timeout=120_000)
        return tab

    yield open_
    for context in chromium.contexts:
        context.close()
    assert trouble == []


def hovered(plot, x, y):
    """The lines that show with the cursor on that point."""
    plot.page.mouse.move(0, 0)
    plot.locator(".hovertext").wait_for(state="detached")
    plot.hover(position=plot.evaluate(PIXEL_OF, [x, y]))
    plot.locator(".hovertext").wait_for()
    return plot.locator(".hovertext tspan.line").all_text_contents()


def rows_of(table):
    return [row.locator("td").all_text_contents() for row in table.locator("tbody tr").all()]


def solver_report():
    return benchmark_report(records({"a": 0.01, "b": 0.1}, overrides={"name": HOSTILE}))


def test_text_stays_text_and_the_filter_acts_on_every_table_and_plot(opened):
    tab = opened(solver_report())
    assert tab.locator(".plot .main-svg").count() >= tab.locator(".plot").count() > 5
    assert HOSTILE in tab.inner_text("main")
    assert all(tab.locator(".title").all_text_contents())
    for plot in tab.locator(".plot:has(.colorbar)").all():
        plot.hover()
        tools, bar = (plot.locator(part).first.bounding_box() for part in (".modebar", ".cbfill"))
        assert tools["y"] + tools["height"] <= bar["y"]
    assert tab.locator(".plot:has(.colorbar)").count() > 0

    of_b = tab.locator("main").get_by_text("b", exact=True).filter(visible=True)
    curves = tab.locator("#profiles .scatterlayer .trace")
    assert (curves.count(), of_b.count() > 8) == (2, True)
    tab.get_by_label("b", exact=True).uncheck()
    curves.nth(1).wait_for(state="detached")
    assert (curves.count(), of_b.count()) == (1, 0)


def test_a_rankings_hover_names_the_family_and_agrees_with_its_tables(opened):
    tab = opened(rank_report(wecbench.rank("wecsim-mpc", "piqp,clarabel", quick=True)))
    assert tab.title() == "Which solver is fastest on wecsim-mpc, called from Python?"
    assert tab.locator("#profiles .scatterlayer .trace").count() == 4
    plot = tab.locator("#times-warm .plot")
    rows = {row[1]: row for row in rows_of(tab.locator("#times-warm + .scroll"))}
    for trace in plot.evaluate("plot => plot.data"):
        _, solver, median, _, worst, of_update, _ = rows[trace["name"]]
        lines = hovered(plot, trace["x"][0], trace["y"][0])
        assert (lines[:2], lines[-1]) == ([solver, "wecsim-mpc"], f"median {median}, worst {worst}")
        bar_end = trace["y"][0] + trace["error_y"]["array"][0]
        assert 100 * bar_end == pytest.approx(float(of_update.rstrip("%")), rel=0.006)
    winner = rows_of(tab.locator("table", has_text="takes, times as long"))[0]
    assert winner[4] == rows[winner[2]][4]


def test_a_sites_map_agrees_with_its_table_and_says_what_was_not_run(opened):
    law = np.array([80.0, 100.0, 120.0])
    year = Year([cell_result(1.25 * law, law), cell_result(0.9 * law, law, hs=3.0, te=9.0)])
    blocks = [figures.gain_map(year), Table(tables.gain_rows(year)), figures.year_maps(year.cells)]
    tab = opened(Document("A site", blocks))
    gains = tab.locator("#gain .plot")
    in_table = [row[6].split()[0] for row in rows_of(tab.locator("table"))]
    assert sorted(filter(None, gains.locator(".heatmap-label").all_text_contents())) == sorted(
        in_table
    )
    assert hovered(gains, 8, 2) == ["energy period: 8 s", "Hs: 2 m", "MPC over the best law: 1.25"]
    latencies = tab.locator("#year .plot").last
    assert hovered(latencies, 9, 2) == ["energy period: 9 s", "Hs: 2 m", "no result"]


def test_a_sweeps_plot_agrees_with_its_table(opened):
    def power(varied):
        return varied["limits.gamma"] / 10 + 1000 * varied["wave.seed"]

    tab = opened(benchmark_report(loop_records(power, {"force": [1e6, 2e6], "seed": [1, 2, 3]})))
    for force, _, mean, interval, *_ in rows_of(tab.locator("table").first):
        point = (float(each.replace(",", "")) for each in (force, mean))
        assert hovered(tab.locator("#net-power .plot"), *point) == [
            "riccati",
            f"force limit: {force} N",
            f"net power: {mean} W",
            f"net power, bar: {interval} W",
        ]


def test_a_log_axis_has_two_ticks_and_a_rules_label_is_whole(opened):
    charts = [
        Chart("times", "step", "time (ms)", [Series("one", [1, 2], times)], logy=True, rules=rules)
        for times in ([3.1, 3.2], [1e-6, 1e-3], [400.0, 400.0])
        for rules in ({}, {"Tc = 400 ms": 400.0})
    ]
    tab = opened(Document("Axes", [Figure("axes", "", charts)]))
    for plot, chart in zip(tab.locator(".plot").all(), charts, strict=True):
        assert plot.locator(".ytick text").count() >= 2
        if chart.rules:
            label, area = (
                plot.locator(each).bounding_box() for each in (".shape-label", ".nsewdrag")
            )
            assert label["y"] >= area["y"]


def test_on_a_phone_a_chart_scrolls_and_a_tables_first_column_stays(opened):
    tab = opened(solver_report(), **PHONE)
    assert tab.evaluate("document.documentElement.scrollWidth") == 390
    table = tab.locator(".scroll").first
    table.evaluate("table => table.scrollLeft = 150")
    first_cell = table.locator("td").first
    assert table.evaluate("table => table.scrollLeft") > 50
    assert first_cell.bounding_box()["x"] == pytest.approx(table.bounding_box()["x"], abs=1)

    area = tab.locator(".nsewdrag").first
    area.scroll_into_view_if_needed()
    box, before = area.bounding_box(), tab.evaluate("scrollY")
    finger = tab.context.new_cdp_session(tab)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 8]):
        point = {"x": box["x"] + 60, "y": box["y"] + box["height"] - 10 - 20 * step}
        finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    finger.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    assert tab.evaluate("scrollY") > before + 50
