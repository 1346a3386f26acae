"""A user's part that raises, hangs or diverges reaches the user, from every study."""

from pathlib import Path

import parts
import pytest

import wecbench

SITE = "site wecsim-mpc --with riccati --periods 3 --seas seas.csv --json"
DESIGN = "design wecsim-mpc --with riccati --max-steps 30 --periods 3 --updates 0.5 --horizons 15"
REALTIME = "realtime wecsim-mpc --with riccati --windows 5"


@pytest.mark.parametrize(
    ("line", "part"),
    [
        (f"{DESIGN} --plant parts:Raises", "plant"),
        (f"{REALTIME} --estimator parts:Broken", "estimator"),
        ("sweep wecsim-mpc --store s.sqlite --controller parts:Broken", "controller"),
    ],
)
def test_an_error_arrives_with_its_message(cli, line, part):
    run = cli(line)
    assert run.code == 1
    assert f"the {part} failed: " in run.out + run.err
    assert "licence server down" in run.out + run.err


def test_in_this_process_the_error_itself_is_raised():
    with pytest.raises(RuntimeError, match="licence server down"):
        wecbench.realtime("wecsim-mpc", "riccati", windows=5, plant=parts.Raises)


def test_a_plant_that_hangs_meets_the_timeout(cli):
    Path("seas.csv").write_text("hs,te\n1.75,7.5\n")
    run = cli(f"{SITE} --plant parts:Hangs --timeout 0.5")
    assert run.code == 1
    assert "a step of the plant was stopped at the time limit of 0.5 s" in run.err
    assert run.json["annual_energy"]["mpc"] is None


def test_a_forecast_that_hangs_is_not_taken_for_a_late_solver(cli):
    run = cli(f"{DESIGN} --forecast parts:hanging_forecast --timeout 0.5 --json")
    assert (run.code, run.json["results"][0]["limited_by"]) == (1, "the forecast")


def test_a_failed_cell_counts_for_no_controller(cli):
    Path("seas.csv").write_text("hs,te,hours\n1.25,7.5,3\n3.25,7.5,1\n")
    run = cli(f"{SITE} --plant parts:DivergesUnderALawInHighSeas")
    low, high = run.json["cells"]
    assert (run.code, high["power"]["pi"]) == (1, None)
    assert high["power"]["mpc"] > 0
    for controller, power in low["power"].items():
        assert run.json["annual_energy"][controller] == pytest.approx(3600 * low["hours"] * power)
    assert "over the 1 of 2 cells in which all controllers have a result" in run.err
    assert "the plant gave [nan, nan]" in run.err


def test_a_controller_has_a_whole_forecast_at_every_step():
    result = wecbench.realtime("wecsim-mpc", controller=parts.LooksAhead, windows=20)
    assert result.status == "optimal"
