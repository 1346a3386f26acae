import os
import shutil

import numpy as np
import pytest

import wecbench
from wecbench.execution.grid import Grid
from wecbench.report import markdown, page
from wecbench.report.document import Figure, Heading, Table
from wecbench.solving.result import Result
from wecbench.studies.rank.report import rank_report
from wecbench.studies.sweep import statistics as ranking
from wecbench.studies.sweep.frame import as_frame
from wecbench.studies.sweep.report import benchmark_report

HOSTILE = "<script>alert(1)</script> $x^$ | [a](b)"


def records(seconds, hardware="one CPU", overrides=None, vary=None, failing=()):
    """Made-up times for made-up solvers; `failing` get every problem with rho = 1 wrong."""
    vary = vary or {"eta": [0.1, 0.5, 1.0], "rho": [0.1, 1.0], "steps": [100, 400]}
    random, made = np.random.default_rng(0), []
    for job in Grid(["wave4"], "osqp", overrides or {}, vary).jobs():
        for name, typical in seconds.items():
            wrong = name in failing and job.problem.cost.rho == 1
            time = typical * job.problem.steps / 400 * random.uniform(0.95, 1.05)
            result = Result(
                job.problem,
                name,
                *(("inaccurate", "1.0e-02 below the bound") if wrong else ("optimal", "")),
                job.settings,
                **{
                    "objective": 100 * job.problem.limits.eta,
                    "scale": 100.0,
                    "gap": 1e-9,
                    "violation": 0.0,
                },
                **{"false_claims": int(wrong), "build_seconds": 0.1, "times": (time,)},
            )
            context = {
                "hardware": hardware,
                "versions": {name: "1"},
                "threads": 1,
                "jobs": 1,
                "command": "wecbench sweep",
            }
            made.append(job.record(result) | context | {"spec": job.problem.to_tables()})
    return made


def prose(document):
    return " ".join(block for block in document.blocks if isinstance(block, str))


def test_an_easy_problem_does_not_vouch_for_a_hard_ones_horizon():
    seconds = {"quick": 0.001, "middling": 0.3, "slow": 3.0}
    hard = records(seconds, vary={"eta": [0.1], "steps": [100, 400, 1600]})
    easy = records(dict.fromkeys(seconds, 0.001), vary={"eta": [1.0], "steps": [50, 1400]})
    table = next(each for each in benchmark_report(hard + easy).blocks if isinstance(each, Table))
    column = table.rows[0].index("in time up to a horizon of")
    held = {row[0]: row[column] for row in table.rows[1:]}
    assert held == {"quick": "16 s", "middling": "4 s", "slow": "-"}


def test_the_answer_names_who_is_right_in_time_and_fastest():
    made = records({"quick": 0.001, "steady": 0.01, "late": 0.8, "wrong": 1e-5}, failing=["wrong"])
    document = benchmark_report(made)
    text = prose(document)
    assert (
        "in time on every run: quick, steady. Correct, but late on some: late. Failed on "
        "some: wrong." in text
    )
    assert "Fastest: quick. The next, steady, takes 10" in text or "takes 9.9" in text
    assert '6 runs of 48 failed, and a solver\'s own "solved" was false 6 times' in text
    assert "every run: quick, steady, late." in prose(benchmark_report(made, update=1.0))
    headings = [block.text for block in document.blocks if isinstance(block, Heading)]
    assert headings == [
        "The answer",
        "Agreement and failures",
        "Solve times",
        "Rankings",
        "Machine, method and limits",
    ]
    figures = {block.name for block in document.blocks if isinstance(block, Figure)}
    assert figures >= {"horizon", "grid-objective", "grid-time", "build", "profiles", "accuracy"}


def test_a_tie_is_called_a_tie():
    assert "a tie between a, b" in prose(
        benchmark_report(records({"a": 0.01, "b": 0.0104, "c": 0.1}))
    )


def test_disagreement_is_reported():
    made = records({"a": 0.01, "b": 0.02})
    made[0]["objective"] += 1
    assert "On 1 they disagree" in prose(benchmark_report(made))


def test_hardware_and_versions_are_never_pooled():
    both = records({"a": 0.001, "b": 0.01}, "first") + records({"a": 1.0, "b": 0.1}, "second")
    text = prose(benchmark_report(both))
    assert text.index("Fastest: a.") < text.index("Fastest: b.")
    old = [each | {"versions": {"a": "0"}} for each in records({"a": 1.0}, vary={"eta": [0.7]})]
    assert "Left out: 1 record" in prose(benchmark_report(old + records({"a": 0.001})))


def test_profiles_and_shifted_means():
    made = records({"a": 0.001, "b": 0.004}, vary={"rho": [0.1, 1.0]}, failing=["a"])
    for record in made:
        record["seconds"]["solve"] = {"a": 0.001, "b": 0.004}[record["formulation"]]
    frame = as_frame(made, None)
    times = ranking.shared_times(frame)
    weight = ranking.weights(frame, times)
    assert ranking.shifted_means(frame, times).to_dict() == pytest.approx(
        {"b": 0.004, "a": (0.002 * 60.001) ** 0.5 - 0.001}
    )
    assert [each.tolist() for each in ranking.profile(times, "b", weight)] == [
        [1, 4, 6],
        [0.5, 1, 1],
    ]
    assert ranking.profile(times, "a", weight)[1].max() == 0.5


@pytest.mark.parametrize("status", ["error", "unsupported", "infeasible"])
def test_a_store_with_no_answer_still_gets_a_report(status, tmp_path):
    empty = dict.fromkeys(["build", "solve", "best", "worst"])
    made = [
        each | {"status": status, "seconds": empty, "objective": None, "gap": None}
        for each in records({"a": 1, "b": 1})
    ]
    assert status in markdown.write(benchmark_report(made), tmp_path).read_text()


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
    ranked = wecbench.rank("wecsim-mpc", "piqp,clarabel", quick=True).records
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
