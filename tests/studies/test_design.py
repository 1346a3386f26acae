"""The deadlines that a solver holds, and what it earns."""

from pathlib import Path

import pytest

import wecbench
from wecbench.control.record import LoopRecord
from wecbench.studies.design.deadlines import longest_horizon, shortest_update


def linear(steps, applied):
    """A solver that takes 1 ms per step, on ticks of 10 ms."""
    share = steps / (10 * applied)
    return LoopRecord.model_construct(status="optimal", in_time=share <= 1, worst_over_update=share)


@pytest.mark.parametrize("first", [50, 400, 3000])
def test_the_design_searches(first):
    longest, cause = longest_horizon(linear, first, 40, 10_000)
    assert (400 / 1.1 <= longest <= 400, cause) == (True, "time")
    assert longest_horizon(linear, 50, 40, 120) == (120, "search limit")
    assert shortest_update(linear, first) == first // 10


def test_the_design_command(cli):
    line = "design wecsim-mpc --with piqp --update 1 --windows 2 --max-steps 30 --periods 6"
    run = cli(f"{line} --delay 0.9 --updates 1,4 --horizons 4,15 --out report --json")
    (answer,) = run.json["results"]
    assert (answer["update"], answer["horizon"]) == (1, 15)
    assert f"{answer['longest_steps']} steps at Tc = 1 s: holds" in run.err
    power = {(each["update"], each["horizon"]): each["steady_power"] for each in answer["power"]}
    assert (len(power), answer["best"]["horizon"]) == (4, 15)
    assert power[1, 15] > 1.2 * power[1, 4]
    assert answer["by_iterations"][0]["failed"] > 0
    assert [each["accuracy"] for each in answer["by_accuracy"]] == [1e-2, 1e-4, 1e-6]
    assert "Mean power" in Path("report/report.md").read_text()
    (answer,) = wecbench.design("calm", "piqp").results
    assert (answer["longest_horizon"], answer["limited_by"]) == (None, "unsupported")
