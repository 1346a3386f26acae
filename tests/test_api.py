"""What a program or a notebook sees."""

import inspect
import re
import runpy
import time
from pathlib import Path

import pytest
from places import PROJECT

import wecbench
from formulations.piqp import Piqp


@pytest.mark.parametrize("name", wecbench.__all__)
def test_every_public_name_is_documented(name):
    public = getattr(wecbench, name)
    assert public.__doc__ and not public.__doc__.startswith(f"{name}(")
    arguments = inspect.signature(public).parameters if inspect.isfunction(public) else ()
    assert [each for each in arguments if f"{each}: " not in public.__doc__] == []
    assert re.search(
        rf"wecbench\.{name}$", (Path(__file__).parents[1] / "docs/api.md").read_text(), re.M
    )


def test_a_class_is_a_formulation_with_or_without_a_time_limit():
    class Mine(Piqp):
        def solve(self, problem, start):
            time.sleep(1000 * (problem.limits.eta < 1))
            return super().solve(problem, start)

    problem = wecbench.load("wecsim-mpc")
    assert wecbench.solve(problem, Mine).status == "optimal"
    both = wecbench.compare(problem.replace(eta=0.5), [Mine, "piqp"], timeout=1).results
    assert [(each.formulation, each.status) for each in both] == [
        ("mine", "timeout"),
        ("piqp", "optimal"),
    ]
    assert wecbench.judge(both[1].problem, both[1].control).status == "optimal"
    with pytest.raises(wecbench.InputError, match="subclass of Formulation"):
        wecbench.solve(problem, dict)


def test_results_show_as_tables_and_plot_themselves(tmp_path):
    result = wecbench.solve(wecbench.load("wecsim-mpc").replace(name="<b>"), "piqp")
    assert "<td>&lt;b&gt;</td><td>piqp</td><td>optimal</td>" in result._repr_html_()
    assert result.plot(tmp_path / "a.svg")._repr_png_().startswith(b"\x89PNG")
    assert "<svg" in (tmp_path / "a.svg").read_text()


def test_force_and_stroke_are_names_for_gamma_and_delta(cli):
    problem = wecbench.load(
        {"device": {"preset": "sphere"}, "limits": {"Force": 5e5}}, {"limits.stroke": 2}
    )
    assert problem == problem.replace(gamma=5e5, delta=2) == problem.replace(force=5e5, stroke=2)
    cli.refuses(
        "solve wave4 --with osqp --set limits.force=-1", "the hard limit on the PTO force, in N"
    )
    cli.refuses("solve wave4 --with osqp --set limits.forse=1", "did you mean 'limits.force'")
    with pytest.raises(wecbench.InputError, match="given twice"):
        wecbench.load({"device": {"preset": "sphere"}, "limits": {"force": 1, "gamma": 2}})


def test_a_class_from_an_earlier_call_does_not_hide_a_plug_in(plug_in):
    class Liar(Piqp):
        pass

    assert wecbench.solve("wave4", Liar).formulation == "liar"
    plug_in(["liar = fakes:Liar"])
    assert wecbench.solve("wave4", "liar").status != "optimal"


def test_the_api_page_is_that_of_the_docstrings():
    tool = runpy.run_path(str(PROJECT / "tools" / "api_page.py"))
    assert tool["PAGE"].read_text() == tool["api_page"](), "run `make pages`"


def test_the_tutorial_check_minds_figures_and_not_times():
    is_same = runpy.run_path(str(PROJECT / "tools" / "tutorial.py"))["is_same_output"]
    assert is_same("a.py", "optimal 1,000 W 3 ms", "optimal  1,001 W  950 us")
    assert not is_same("a.py", "optimal 1,000 W", "optimal 1,100 W")
    assert not is_same("a.py", "optimal 1,000 W", "inaccurate 1,000 W")
