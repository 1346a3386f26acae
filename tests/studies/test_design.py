"""The deadlines that a solver holds, and what it earns."""

from pathlib import Path

import pytest

import wecbench
from wecbench.simulation.record import LoopRecord
from wecbench.studies.design.answers import Trial
from wecbench.studies.design.deadlines import longest_horizon, shortest_update
from wecbench.studies.design.ties import ties_among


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
    line = (
        "design wecsim-mpc --with piqp --update 1 --windows 2 --max-steps 30 --periods 6 --seeds 2"
    )
    run = cli(f"{line} --delay 0.9 --updates 1,4 --horizons 4,15 --out report --json")
    (answer,) = run.json["results"]
    assert (answer["update"], answer["horizon"]) == (1, 15)
    assert f"{answer['longest_steps']} steps at Tc = 1 s: holds" in run.err
    power = {(each["update"], each["horizon"]): each["steady_power"] for each in answer["power"]}
    assert (len(power), answer["best"]["horizon"]) == (4, 15)
    assert power[1, 15] > 1.2 * power[1, 4]
    assert answer["by_iterations"][0]["failed"] > 0
    assert [each["accuracy"] for each in answer["by_accuracy"]] == [1e-2, 1e-4, 1e-6]
    assert (answer["forecast"], answer["best"] in answer["ties"]) == ("perfect", True)
    assert "assumes the perfect forecast" in Path("report/report.md").read_text()
    assert "Mean power" in Path("report/report.md").read_text()
    (answer,) = wecbench.design("calm", "piqp").results
    assert (answer["longest_horizon"], answer["limited_by"]) == (None, "unsupported")


def trial(update, by_seed, overrun=0.0):
    power = sum(by_seed) / len(by_seed)
    keys = {"update": update, "horizon": 15.0, "failed": 0, "missed": 0, "overrun": overrun}
    return Trial.model_construct(**keys, net_power=power, by_seed=by_seed)


def test_ties_are_paired_by_seed_and_the_safest_comes_first():
    leader = trial(2.0, [100, 200, 300])
    noisy = trial(1.0, [120, 160, 290])
    always_behind = trial(0.5, [90, 190, 289])
    overrunning = trial(0.5, [150, 250, 350], overrun=0.05)
    assert ties_among([leader, always_behind, overrunning, noisy]) == [noisy, leader]


@pytest.mark.slow
def test_the_ties_of_six_seeds_overlap():
    ties = []
    for seed in range(6):
        problem = wecbench.load("wecsim-mpc").replace(seed=seed)
        (answer,) = wecbench.design(problem, "riccati", loop={"delay": 0.5}, max_steps=30).results
        ties.append({(tie["update"], tie["horizon"]) for tie in answer["ties"]})
        print(answer["best"]["net_power"], ties[-1])
        assert answer["best"] in answer["ties"]
    assert set.intersection(*ties)
