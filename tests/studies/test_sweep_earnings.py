"""The page of a closed-loop sweep."""

import pytest
from made_up import loop_records

from wecbench.report.document import Figure, Heading, Table
from wecbench.studies.sweep.report import benchmark_report

GRID = {"dt": [0.25, 0.5], "seconds": [5, 10, 15], "seed": [1, 2, 3]}


def power(varied):
    by_horizon = {5: 0.8, 10: 0.995, 15: 1.0}[varied["horizon.seconds"]]
    return (
        1e5 * by_horizon * (1.25 - varied["horizon.dt"]) * (0.8 + 0.1 * varied.get("wave.seed", 2))
    )


def of_kind(document, kind):
    return [block for block in document.blocks if isinstance(block, kind)]


def test_it_opens_with_net_power_the_best_setting_and_its_ties():
    document = benchmark_report(loop_records(power, GRID))
    assert document.blocks[:2] == [
        Heading("Net power"),
        "The best setting nets 100,000 W (75,159 to 124,841): step 0.25 s, horizon 15 s. It ties "
        "with: step 0.25 s, horizon 10 s.",
    ]
    by_step, by_horizon = of_kind(document, Figure)[0].charts
    assert (by_step.xlabel, by_horizon.xlabel) == ("step (s)", "horizon (s)")
    line = next(series for series in by_horizon.series if series.name == "step 0.5 s")
    assert (line.x.tolist(), line.y) == ([5, 10, 15], pytest.approx([60_000, 74_625, 75_000]))
    verdicts = [row[5] for row in of_kind(document, Table)[0].rows[1:4]]
    assert verdicts == ["the best", "-0.5%, a tie", "-20.0%"]


def test_one_solver_gets_no_rankings_or_profiles():
    document = benchmark_report(loop_records(power, GRID))
    assert Heading("Rankings") not in document.blocks
    assert "profiles" not in [figure.name for figure in of_kind(document, Figure)]


def test_one_sea_and_runs_of_other_lengths_are_pointed_out():
    made = loop_records(lambda _: 1.0, {"loop.windows": [20, 40]})
    text = " ".join(of_kind(benchmark_report(made), str))
    assert "add --vary seed=" in text
    assert "The runs last from 20 s to 40 s" in text


def test_sweeps_of_other_machines_in_one_store_stay_apart():
    made = [
        record
        for force in (1e6, 2e6)
        for record in loop_records(
            lambda _, force=force: force / 10, {"loop.plant_mass": [1, 1.1]}, force=force
        )
    ]
    tables = of_kind(benchmark_report(made), Table)[:2]
    assert [[row[2] for row in table.rows[1:]] for table in tables] == [
        ["100,000"] * 2,
        ["200,000"] * 2,
    ]


def test_a_real_sweep_shows_the_best_law_beside_each_setting(cli, tmp_path):
    line = "sweep wecsim-mpc --with riccati --update 2 --windows 30 --store s.sqlite"
    assert cli(f"{line} --vary limits.force=5e5,2e6 --vary seed=1,2,3,4").code == 0
    assert cli("report s.sqlite --out page").code == 0
    lines = (tmp_path / "page" / "report.md").read_text().splitlines()
    assert lines[4].endswith("force limit 2,000,000 N. No other setting ties with it.")
    best = next(line for line in lines if "the best |" in line and "riccati" in line).split(" | ")
    assert float(best[2].replace(",", "")) > float(best[-1].strip(" |").replace(",", "")) > 0


def test_a_steady_loss_is_no_tie_however_much_the_seas_differ():
    def uneven(varied):
        return 10 ** varied["wave.seed"] * (1 if varied["horizon.dt"] == 0.25 else 0.75)

    document = benchmark_report(loop_records(uneven, {"dt": [0.25, 0.5], "seed": [1, 2, 3]}))
    assert of_kind(document, Table)[0].rows[2][4] == "-25.0%"


def test_a_cold_start_gets_a_column_but_no_chart():
    document = benchmark_report(loop_records(lambda varied: 1e5, {"loop.cold": [False, True]}))
    assert of_kind(document, Table)[0].rows[0][0] == "cold"
    assert "net-power" not in [figure.name for figure in of_kind(document, Figure)]
