"""The values that the rerun finds, and that each verdict follows its data."""

from pathlib import Path

import numpy as np
import pytest

import wecbench
from wecbench.execution.batches import Execution
from wecbench.simulation.record import LoopRecord
from wecbench.solving.record import Record, Seconds
from wecbench.studies.paper import costs, estimation, model, receding, sensitivity, soft_bound
from wecbench.studies.paper.plan import Plan

WAVE4 = wecbench.load("wave4")


def plan(*names):
    return Plan(WAVE4, names, Execution(), quick=True, timeout=300)


def test_resonance_and_calm_sea():
    assert model.natural_period(WAVE4) == pytest.approx(3.26, abs=0.005)
    short, long = (model.alternating(model.calm_problem(WAVE4, periods)) for periods in (1, 7))
    assert (short.objective, long.objective) == pytest.approx((24_614, 172_665), abs=1)
    assert max(short.work, long.work) < 0


def test_sensitivity_ratios():
    found = sensitivity.ratios(plan("riccati"))
    expected = {
        ("lambda1", 1e-10): -6.8,
        ("lambda1", 1e-7): 0.62,
        ("lambda1", 1e-5): 0.53,
        ("lambda2", 1e-7): -0.27,
    }
    assert {case: found[case] for case in expected} == pytest.approx(expected, rel=0.02)
    assert found["lambda1", 1e-6] == pytest.approx(1)


def test_velocity_periods_and_the_rule_on_a_users_problem(cli):
    found = cli("costs wave4 --values 1e-7,1e-6 --with riccati --json").json
    points = [point for each in found["points"].values() for point in each]
    assert all(3.91 < point["crossing_period"] < 3.98 for point in points)
    assert {point["standing"] for point in points} == {"certified global"}
    assert (found["lambda1"], found["lambda2"]) == (1e-7, 1e-7)


def test_closed_loop_findings():
    _, claims = receding.receding(plan("riccati"))
    assert [claim.holds for claim in claims] == [None, None, False, True, True, True]
    assert (claims[2].found, claims[4].found) == ("100,000 N", "191 N at 6.4 s")


def sweeps(first, second, last=1.0):
    """Periods of 4 s from those costs on, and of 3 s below them."""
    return {
        name: [
            costs.Point(
                cost,
                "",
                *[4.0 if cost >= least else 3.0] * 2,
                *[last if cost == 1e-4 else 100.0] * 2,
            )
            for cost in costs.DECADES
        ]
        for name, least in (("lambda1", first), ("lambda2", second))
    }


ETAS = np.arange(1, 11) / 10
FALLING = np.array([np.minimum(ETAS, 0.2), 2 * np.minimum(ETAS, 0.2) - 0.2])
WINDOWS = np.arange(100)


def timed(in_time):
    seconds = Seconds(solve=1, worst=1)
    return [LoopRecord.model_construct(status="optimal", in_time=in_time, seconds=seconds)]


@pytest.mark.parametrize(
    ("claim", "for_it", "against_it"),
    [
        (model.stability_claim, (0.99, 0.0), (0.99, 0.1)),
        (model.resonance_claim, (9.5,), (3.26,)),
        (lambda *data: model.calm_claims(*data)[0], ([2e4, 2e5], [-1]), ([10, 70], [-1])),
        (lambda *data: model.calm_claims(*data)[1], ([1], [-1, -2]), ([1], [-1, 2])),
        (costs.pick_claim, (sweeps(1e-7, 1e-9), 4), (sweeps(1e-9, 1e-9), 4)),
        (
            costs.largest_pick_claim,
            ({4: sweeps(1e-7, 1e-6), 4.1: sweeps(1e-6, 1e-9)},),
            ({4: sweeps(1e-7, 1e-6)},),
        ),
        (costs.decline_claim, (sweeps(0, 0),), (sweeps(0, 0, last=90.0),)),
        (
            sensitivity.sensitivity_claim,
            ({("a", 0): -1, ("a", 2): 0.5}, 1),
            ({("a", 0): 0.1, ("a", 2): 0.5}, 1),
        ),
        (lambda *data: soft_bound.shape_claims(*data)[0], (ETAS, FALLING), (ETAS, FALLING[::-1])),
        (lambda *data: soft_bound.shape_claims(*data)[1], (ETAS, FALLING), (ETAS, FALLING + ETAS)),
        (soft_bound.slowdown_claim, (ETAS, np.array([[4] + [1] * 9])), (ETAS, np.ones((1, 10)))),
        (
            soft_bound.certificate_claim,
            ([Record.model_construct(status="optimal", gap=0)],),
            ([Record.model_construct(status="local", gap=0.1)],),
        ),
        (receding.period_claim, (WINDOWS % 5 - 1,), (WINDOWS % 4 - 1,)),
        (receding.period_claim, (WINDOWS % 5 - 1,), (WINDOWS % 5 + 1,)),
        (receding.excess_claim, (WINDOWS, 99 * (WINDOWS == 7)), (WINDOWS, 9999 * (WINDOWS == 7))),
        (receding.soft_bound_claim, (2e5,), (1e5,)),
        (receding.order_claim, (3, 2, 1), (3, 1, 2)),
        (receding.timing_claim, ("", timed(False), False), ("", timed(True), False)),
        (estimation.fit_claim, (0.02,), (0.4,)),
        (
            estimation.family_claim,
            ({"rational": 1, "other": 0.9},),
            ({"rational": 0.8, "other": 0.9},),
        ),
    ],
)
def test_a_verdict_turns_when_its_data_does(claim, for_it, against_it):
    assert (claim(*for_it).holds, claim(*against_it).holds) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    "wave", ["wave4", "wave5", pytest.param("wave6", marks=pytest.mark.also_in_ci)]
)
def test_the_whole_command_with_one_formulation(cli, wave):
    run = cli(f"paper {wave} --quick --with riccati --out paper --json")
    claims = run.json["claims"]
    assert (run.code, len(claims)) == (0, 20)
    assert all(claim["statement"] and claim["found"] for claim in claims)
    assert [claim["holds"] for claim in claims if "IPOPT" in claim["statement"]] == [None] * 3
    assert len(list(Path("paper").glob("*.png"))) == 10
