"""The Markdown and the HTML writer."""

import os
import shutil

import pytest
from made_up import HOSTILE, records

import wecbench
from wecbench.report import markdown, page
from wecbench.report.document import Series, colour
from wecbench.studies.rank.report import rank_report
from wecbench.studies.sweep.report import benchmark_report


def test_text_stays_text_in_markdown(tmp_path):
    document = benchmark_report(
        records({"a": 0.01, "b": 0.1}, overrides={"name": HOSTILE}, vary={"steps": [9, 99]})
    )
    text = markdown.write(document, tmp_path).read_text()
    assert r"&lt;script&gt;alert(1)&lt;/script&gt; \$x^\$ \| \[a\](b)" in text
    assert "<script" not in text


def test_the_page_in_a_browser(tmp_path):
    names = (os.environ.get("WECBENCH_BROWSER", "chromium"), "chromium-browser", "google-chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        pytest.skip("no Chromium or Chrome is on the PATH, and WECBENCH_BROWSER names none")
    from playwright.sync_api import sync_playwright

    path = page.write(
        benchmark_report(records({"a": 0.01, "b": 0.1}, overrides={"name": HOSTILE})), tmp_path
    )
    ranked = wecbench.rank("wecsim-mpc", "piqp,clarabel", quick=True)
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with (
        sync_playwright() as driver,
        driver.chromium.launch(executable_path=browser, args=quiet) as chromium,
    ):
        tab, trouble = chromium.new_context(offline=True).new_page(), []
        tab.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        tab.on("pageerror", lambda error: trouble.append(error))
        tab.on("dialog", lambda dialog: (trouble.append("a script ran"), dialog.dismiss()))
        tab.on(
            "request",
            lambda request: request.url.startswith("http") and trouble.append(request.url),
        )
        tab.goto(path.as_uri())
        tab.wait_for_selector("body[data-drawn]", timeout=120_000)
        assert tab.locator(".plot .main-svg").count() >= tab.locator(".plot").count() > 5
        assert HOSTILE in tab.inner_text("main")
        curves = tab.locator("#profiles .scatterlayer .trace")
        assert curves.count() == 2
        tab.get_by_label("b", exact=True).uncheck()
        curves.nth(1).wait_for(state="detached")
        assert curves.count() == 1
        for plot in tab.locator(".plot:has(.colorbar)").all():
            plot.hover()
            tools, bar = (
                plot.locator(part).first.bounding_box() for part in (".modebar", ".cbfill")
            )
            assert tools["y"] + tools["height"] <= bar["y"]
        assert tab.locator(".plot:has(.colorbar)").count() > 0
        tab.goto(page.write(rank_report(ranked), tmp_path / "rank").as_uri())
        tab.wait_for_selector("body[data-drawn]", timeout=120_000)
        assert tab.locator("#profiles .scatterlayer .trace").count() == 4
        assert trouble == []


def test_a_solver_has_one_colour_in_every_report():
    def colours(*solvers):
        return {name: colour(Series(name, [], [], solver=name), 0, solvers) for name in solvers}

    few = colours("osqp", "riccati")
    many = colours("a user's", "daqp", "mine", "osqp", "riccati", "scs (untuned)")
    assert few.items() <= many.items()
    assert len(set(many.values())) == len(many)
