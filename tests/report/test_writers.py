"""The Markdown and the HTML writer."""

from hypothesis import given
from hypothesis import strategies as st
from made_up import HOSTILE, records

from wecbench.report import markdown
from wecbench.report.axes import log_axis, tick_label
from wecbench.report.document import Chart, Series, colour
from wecbench.studies.sweep.report import benchmark_report


def test_text_stays_text_in_markdown(tmp_path):
    document = benchmark_report(
        records({"a": 0.01, "b": 0.1}, overrides={"name": HOSTILE}, vary={"steps": [9, 99]})
    )
    text = markdown.write(document, tmp_path).read_text()
    assert r"&lt;script&gt;alert(1)&lt;/script&gt; \$x^\$ \| \[a\](b)" in text
    assert "<script" not in text


@given(st.floats(1e-12, 1e12), st.floats(1, 1e9))
def test_a_log_axis_holds_its_values_and_has_a_few_ticks(low, ratio):
    axis = log_axis(Chart("", "", "", [Series("", [0, 1], [low, low * ratio])], logy=True), "y")
    assert axis.low < low <= low * ratio < axis.high
    assert 2 <= len(set(map(tick_label, axis.ticks))) == len(axis.ticks) <= 10


def test_a_solver_has_one_colour_in_every_report():
    def colours(*solvers):
        return {name: colour(Series(name, [], [], solver=name), 0, solvers) for name in solvers}

    few = colours("osqp", "riccati")
    many = colours("a user's", "daqp", "mine", "osqp", "riccati", "scs (untuned)")
    assert few.items() <= many.items()
    assert len(set(many.values())) == len(many)
