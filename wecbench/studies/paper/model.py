"""Experiments on the model itself: a rollout, the calm sea, and where it is convex."""

import numpy as np

from wecbench.base.text import number
from wecbench.plant.open_loop import signals_of
from wecbench.problem import Problem, Trajectory
from wecbench.qp.convexity import missing_lambda1
from wecbench.qp.problem_class import Curvature, classify
from wecbench.qp.stage_qp import StageQP
from wecbench.report.document import Block, Chart, Figure, Heading, Heat, Table
from wecbench.report.signals import trajectory_figure
from wecbench.studies.paper.plan import (
    PERIODS,
    Claim,
    Findings,
    Plan,
    is_usable,
    over_periods,
    standing,
)

_CURVATURES = (Curvature.NONCONVEX, Curvature.FIRST_CONTROL, Curvature.CONVEX)


def natural_period(problem: Problem) -> float:
    return float(
        2 * np.pi * problem.device.dt / np.angle(np.linalg.eigvals(problem.device.A)).max()
    )


def stability_claim(radius: float, growth: float) -> Claim:
    return Claim(
        "The model is stable under a sinusoidal force.",
        "The spectral radius of A is below 1, and the stroke's amplitude in the last period is "
        "within 1% of the one before.",
        f"radius {radius:.5f}; the amplitude changes by {growth:.2%}",
        radius < 1 and abs(growth) < 0.01,
    )


def resonance_claim(period: float) -> Claim:
    criterion = "The period of A's eigenvalues is within 10% of that."
    return Claim(
        "The device resonates at 10 s.", criterion, f"{period:.2f} s", abs(period - 10) <= 1
    )


def rollout(plan: Plan) -> Findings:
    problem = over_periods(plan.problem)
    force = problem.per_force(problem.limits.gamma) * np.sin(
        2 * np.pi * problem.times[:-1] / problem.wave.period
    )
    path = Trajectory(problem, force)
    before, last = np.ptp(path.position[1:].reshape(PERIODS, -1), axis=1)[-2:]
    radius = np.abs(np.linalg.eigvals(problem.device.A)).max()
    title = "The model rolled forward under a sinusoidal force of size gamma"
    blocks: list[Block] = [
        Heading("The model"),
        trajectory_figure({"model": signals_of(path)}, title, "rollout"),
    ]
    return Findings(
        blocks,
        [
            stability_claim(radius, last / before - 1),
            resonance_claim(natural_period(problem)),
        ],
    )


def calm_problem(problem: Problem, periods: int) -> Problem:
    return over_periods(problem, periods).replace(height=0.0, lambda1=0.0, lambda2=0.0)


def alternating(problem: Problem) -> Trajectory:
    return Trajectory(problem, problem.limits.gamma * (-1.0) ** np.arange(problem.steps + 1))


def calm_claims(scores: list[float], works: list[float]) -> list[Claim]:
    listed = [" and ".join(f"{value:,.0f}" for value in values) for values in (scores, works)]
    return [
        Claim(
            "With no wave and no control cost, the model still yields about 1e5 J.",
            "The paper gives no horizon. An alternating force scores within a factor 3 of that "
            f"over 1 or {PERIODS} periods.",
            f"{listed[0]} J",
            any(1e5 / 3 <= score <= 3e5 for score in scores),
        ),
        Claim(
            "That yield is spurious: the device really loses energy.",
            "The work done, -sum u (z[k+1] - z[k]), is negative in those runs.",
            f"{listed[1]} J",
            max(works) < 0,
        ),
    ]


def calm(plan: Plan) -> Findings:
    paths = {periods: alternating(calm_problem(plan.problem, periods)) for periods in (1, PERIODS)}
    shown = {
        f"alternating +gamma, -gamma over {path.time[-1]:g} s": path for path in paths.values()
    }
    (record,) = plan.solve([paths[1].problem])
    best = paths[1]
    if is_usable(record):
        best = Trajectory(best.problem, np.array(record.control))
        shown[f"{record.formulation} over {best.time[-1]:g} s ({standing(record)})"] = best
    rows = [
        [name, *map(number, (path.objective, path.energy, path.work))]
        for name, path in shown.items()
    ]
    blocks: list[Block] = [
        Heading("The calm sea"),
        Table([["control", "objective (J)", "energy (J)", "work done (J)"], *rows]),
        "The objective pairs each force with the velocity before that force has acted. A force "
        "that reverses at every step always meets the velocity that the last one left, so it seems "
        "to absorb energy. The work done over each step shows that it does not: the gain comes "
        "from the quadrature.",
        trajectory_figure(
            {"calm": signals_of(best)}, "The best control found with no wave and no cost", "calm"
        ),
    ]
    return Findings(
        blocks,
        calm_claims(
            [path.objective for path in paths.values()], [path.work for path in paths.values()]
        ),
    )


def convexity(plan: Plan) -> Findings:
    problem = plan.problem
    count = 17 if plan.quick else 41
    firsts = np.geomspace(1e-12, 1e-4, count)
    seconds = np.geomspace(1e-16, 1e-4, count)
    classes = [
        [
            _CURVATURES.index(classify(problem.replace(lambda1=first, lambda2=second)).curvature)
            for first in firsts
        ]
        for second in seconds
    ]
    heat = Heat(
        firsts, seconds, classes, classes=("non-convex", "all but the first control", "convex")
    )
    chart = Chart(
        "Where the problem is convex", "lambda1", "lambda2", logx=True, logy=True, heat=heat
    )
    least = missing_lambda1(StageQP.of(problem.replace(lambda1=0.0, lambda2=0.0)))
    caption = (
        "Curvature over one wave period, from the Riccati pivots. With lambda2 = 0 the problem is "
        f"convex, once its first control is fixed, from lambda1 = {least:.3g}. The paper's costs "
        f"of 1e-6 and 1e-6 make it {classify(problem).curvature.value}."
    )
    return Findings(
        [Heading("Beyond the paper: convexity"), Figure("convexity", caption, [chart])], []
    )
