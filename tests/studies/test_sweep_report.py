import pytest
from made_up import records

from wecbench.report import markdown
from wecbench.report.document import Figure, Heading, Table
from wecbench.solving.record import Seconds
from wecbench.studies.sweep import statistics
from wecbench.studies.sweep.frame import as_frame
from wecbench.studies.sweep.report import benchmark_report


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


def test_the_headline_names_the_next_solver_by_the_factor_in_its_table():
    seconds = {"first": (1e-5, 1e-3), "uneven": (2e-5, 1e-2), "even": (2e-4, 3e-3)}
    made = []
    for place, problem in enumerate(("small", "large")):
        typical = {name: times[place] for name, times in seconds.items()}
        made += [
            each.replace(problem=problem)
            for each in records(typical, vary={"eta": [1 - place / 2]})
        ]
    assert "The next, uneven, takes 4." in prose(benchmark_report(made))


def test_the_headline_gives_its_conditions_and_the_fair_command():
    blocks = benchmark_report(records({"a": 0.001, "b": 0.1})).blocks
    headline = next(block for block in blocks if "Fastest: a." in str(block))
    assert "Python calls, each with its default set-up" in headline
    assert "wecbench rank --native" in headline


def test_a_solver_that_declined_is_not_correct_on_every_run():
    made = records({"a": 0.001, "picky": 0.01, "absent": 0.01})
    for place, record in enumerate(made):
        if place == 1 or record.formulation == "absent":
            made[place] = record.replace(status="unsupported", seconds=Seconds(), objective=None)
    text = prose(benchmark_report(made))
    assert "on every run: a. Correct and in time on the runs that it took: picky." in text
    assert "Declined: absent (12 runs), picky (1 run)." in text


def test_a_tie_is_called_a_tie():
    assert "a tie between a, b" in prose(
        benchmark_report(records({"a": 0.01, "b": 0.0104, "c": 0.1}))
    )


def test_disagreement_is_reported():
    made = records({"a": 0.01, "b": 0.02})
    made[0] = made[0].replace(objective=made[0].objective + 1)
    assert "On 1 they disagree" in prose(benchmark_report(made))


def test_hardware_and_versions_are_never_pooled():
    both = records({"a": 0.001, "b": 0.01}, "first") + records({"a": 1.0, "b": 0.1}, "second")
    text = prose(benchmark_report(both))
    assert text.index("Fastest: a.") < text.index("Fastest: b.")
    old = [each.replace(versions={"a": "0"}) for each in records({"a": 1.0}, vary={"eta": [0.7]})]
    assert "Left out: 1 record" in prose(benchmark_report(old + records({"a": 0.001})))


def test_profiles_and_shifted_means():
    made = records({"a": 0.001, "b": 0.004}, vary={"rho": [0.1, 1.0]}, failing=["a"])
    seconds = {"a": Seconds(solve=0.001), "b": Seconds(solve=0.004)}
    made = [record.replace(seconds=seconds[record.formulation]) for record in made]
    frame = as_frame(made, None)
    times = statistics.shared_times(frame)
    weight = statistics.weights(frame, times)
    assert statistics.shifted_means(frame, times).to_dict() == pytest.approx(
        {"b": 0.004, "a": (0.001001 * 60.000001) ** 0.5 - 1e-6}
    )
    assert [each.tolist() for each in statistics.profile(times, "b", weight)] == [
        [1, 4, 6],
        [0.5, 1, 1],
    ]
    assert statistics.profile(times, "a", weight)[1].max() == 0.5


@pytest.mark.parametrize("status", ["error", "unsupported", "infeasible"])
def test_a_store_with_no_answer_still_gets_a_report(status, tmp_path):
    made = [
        each.replace(status=status, seconds=Seconds(), objective=None, gap=None)
        for each in records({"a": 1, "b": 1})
    ]
    assert status in markdown.write(benchmark_report(made), tmp_path).read_text()


def test_a_grid_counts_as_one_problem():
    grid = records({"a": 0.001, "b": 0.1})
    single = records({"a": 0.1, "b": 0.001}, overrides={"name": "other"}, vary={"steps": [50]})
    factor = statistics.factor(as_frame(grid + single, None), "b", "a")
    assert (factor.value, factor.problems) == (pytest.approx(1, rel=0.1), 2)
