"""The three receding-horizon cases, and the paper's example of a long horizon."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.text import duration, number
from wecbench.execution.job import LoopJob
from wecbench.report.document import Block, Chart, Figure, Heading, Series, Table
from wecbench.report.signals import deadline, trajectory_figure
from wecbench.simulation.record import LoopRecord
from wecbench.simulation.settings import Loop
from wecbench.studies.paper.plan import UNTESTED, Claim, Findings, Plan

START = 200.0
# name: keys, and the paper's verdict
CASES = {
    "eta = 1": ({"eta": 1.0}, "real time, 0.14 s"),
    "eta = 0.1, rho = 1": ({"eta": 0.1, "rho": 1.0}, "too slow, 0.5 s"),
    "eta = 0.1, rho = 0.1": ({"eta": 0.1, "rho": 0.1}, "too slow"),
}
FREE, TIGHT, SOFT = CASES


def period_claim(objectives: Array) -> Claim:
    # Without the last window, which also holds the closing control.
    settled = objectives[len(objectives) // 2 : -1]
    drift = np.abs(settled[5:] - settled[:-5]).max() / np.ptp(settled)
    return Claim(
        "The objective per window repeats every 5 windows, and is sometimes negative.",
        "In the run's second half at eta = 1 it repeats within 5% of its range, and some window "
        "is below 0.",
        f"repeats within {drift:.2%}; the lowest is {settled.min():,.0f} J",
        drift < 0.05 and settled.min() < 0,
    )


def excess_claim(elapsed: Array, excess: Array) -> Claim:
    size = excess.max()
    when = elapsed[excess.argmax()]
    return Claim(
        "At eta = 0.1 and rho = 1 the soft bound is broken by only about 100 N, near 7 s.",
        "The largest excess is within a factor 3 of 100 N, and within 1 s of that time.",
        f"{size:,.0f} N at {when:.1f} s",
        100 / 3 <= size <= 300 and abs(when - 7) <= 1,
    )


def soft_bound_claim(bound: float) -> Claim:
    return Claim(
        "The soft bound at eta = 0.1 is 2e5 N.",
        "gamma times eta is that.",
        f"{bound:,.0f} N",
        abs(bound - 2e5) < 1,
    )


def order_claim(free: float, soft: float, tight: float) -> Claim:
    return Claim(
        "The closed-loop objective is best with no soft bound, then with rho = 0.1, then with "
        "rho = 1.",
        "The three runs come in that order.",
        f"{free:,.0f}, {soft:,.0f} and {tight:,.0f} J",
        free > soft > tight,
    )


def timing_claim(statement: str, runs: list[LoopRecord], expected: bool) -> Claim:
    """`runs` are IPOPT's, cold, like the paper's."""
    criterion = (
        f"On this machine, cold IPOPT misses {'no' if expected else 'a'} deadline in "
        f"{'that run' if expected else 'each of those runs'}."
    )
    if not runs or any(not run.passed for run in runs):
        return Claim(statement, criterion, UNTESTED, None)
    found = "; ".join(
        f"median {duration(run.seconds.solve)}, worst "
        f"{duration(run.seconds.worst)}, {run.missed} missed"
        for run in runs
    )
    return Claim(statement, criterion, found, all(run.in_time == expected for run in runs))


def _row(case: str, verdict: str, record: LoopRecord) -> list[str]:
    ours = "too slow" if record.passed else record.status
    if record.in_time:
        ours = "real time"
    times = [duration(record.seconds.solve), duration(record.seconds.worst)]
    return [
        case,
        record.formulation,
        f"{record.windows}, {record.mode}",
        number(record.objective),
        *times,
        ours,
        verdict,
    ]


def _figures(runs: dict[str, list[LoopRecord]], solved: dict[str, LoopRecord]) -> list[Block]:
    objectives = []
    latencies = []
    for case, first in solved.items():
        windows = np.arange(1, first.windows + 1)
        objectives.append(
            Chart(
                case,
                "window",
                "objective (J)",
                [Series("objective", windows, first.window_objective)],
            )
        )
        series = [
            Series(
                run.formulation,
                windows[: run.windows],
                1e3 * np.array(run.window_seconds),
                solver=run.formulation,
            )
            for run in runs[case]
            if run.mode == "warm" and run.window_seconds
        ]
        latencies.append(
            Chart(case, "window", "latency (ms)", series, logy=True, rules=deadline(first.update))
        )
    return [
        trajectory_figure(
            {case: run.signals() for case, run in solved.items()},
            "The three closed loops",
            "closed-loop",
        ),
        Figure("windows", "Objective and warm latency in each window.", objectives + latencies),
    ]


def receding(plan: Plan) -> Findings:
    # One solver's run must be long enough to settle; the others' need only be timed.
    windows = dict.fromkeys(plan.formulations, 10 if plan.quick else 100)
    windows[plan.formulations[0]] = 60 if plan.quick else 100
    problems = {
        case: plan.problem.replace(start=START, **keys) for case, (keys, _) in CASES.items()
    }
    starts = [(name, Loop(windows=windows[name])) for name in plan.formulations]
    if "ipopt" in plan.formulations:
        starts.append(("ipopt", Loop(windows=windows["ipopt"], cold=True)))
    jobs = [
        LoopJob(problem, name, loop=loop, timeout=plan.timeout, signals=True)
        for problem in problems.values()
        for name, loop in starts
    ]
    long = plan.problem.replace(dt=0.1, steps=1000)
    long_loop = Loop(update=5.0, windows=3 if plan.quick else 20)
    for name in plan.formulations[:1] if plan.quick else plan.formulations:
        jobs.append(LoopJob(long, name, loop=long_loop, timeout=plan.timeout))
    records = iter(plan.run(jobs))
    runs = {case: [next(records) for _ in starts] for case in CASES}
    rows = [_row(case, CASES[case][1], run) for case in CASES for run in runs[case]]
    rows += [_row("100 s horizon, dt = 0.1 s, Tc = 5 s", "an example only", run) for run in records]
    header = [
        "case",
        "solver",
        "windows",
        "objective (J)",
        "median",
        "worst",
        "our verdict",
        "the paper, with IPOPT",
    ]
    solved = {case: run for case in CASES for run in reversed(runs[case]) if run.passed}
    cold = {case: [run for run in runs[case] if run.mode == "cold"] for case in CASES}
    claims = [
        timing_claim("At eta = 1, IPOPT runs in real time.", cold[FREE], True),
        timing_claim(
            "At eta = 0.1, IPOPT does not run in real time.", cold[TIGHT] + cold[SOFT], False
        ),
        soft_bound_claim(problems[TIGHT].thresholds[0]),
    ]
    blocks: list[Block] = [Heading("Receding horizon"), Table([header, *rows])]
    if len(solved) < len(CASES):
        return Findings(
            blocks,
            [
                *claims,
                Claim(
                    "The closed loops behave as described.", "All three are solved.", UNTESTED, None
                ),
            ],
        )
    claims += [
        period_claim(np.array(solved[FREE].window_objective)),
        excess_claim(np.array(solved[TIGHT].time) - START, np.array(solved[TIGHT].excess)),
        order_claim(*(solved[case].objective or 0.0 for case in (FREE, SOFT, TIGHT))),
    ]
    return Findings(blocks + _figures(runs, solved), claims)
