"""The sweeps of `lambda1` and `lambda2`, and the paper's rule for choosing them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.text import Rows, number
from wecbench.problem import Problem, load
from wecbench.report.document import Block, Chart, Figure, Heading, Series, Style, Table
from wecbench.solving.record import Record
from wecbench.studies.paper.plan import (
    PERIODS,
    UNTESTED,
    Claim,
    Findings,
    Plan,
    is_usable,
    over_periods,
    standing,
)

COSTS = ("lambda1", "lambda2")
DECADES = tuple(float(f"1e{power}") for power in range(-10, -3))
WAVES = ("wave4", "wave5", "wave6")
TOLERANCE = 0.05
Values = Mapping[str, Sequence[float]]  # for each of COSTS
# The non-convex costs are slow, so a quick run has one, on the chosen wave alone.
_QUICK: Values = {"lambda1": (1e-8, 1e-7, 1e-6, 1e-4), "lambda2": (1e-10, 1e-9, 1e-6, 1e-4)}
_QUICK_OTHERS: Values = {"lambda1": (1e-7, 1e-6), "lambda2": (1e-10, 1e-6)}


def _mean_spacing(times: Array) -> float:
    return float(np.diff(times).mean()) if len(times) > 1 else float("nan")


def crossing_period(time: Array, velocity: Array) -> float:
    """The mean time between upward zero crossings."""
    return _mean_spacing(time[1:][(velocity[:-1] < 0) & (velocity[1:] >= 0)])


def peak_period(time: Array, velocity: Array) -> float:
    """The mean time between local maxima, which counts every ripple."""
    return _mean_spacing(
        time[1:-1][(velocity[1:-1] > velocity[:-2]) & (velocity[1:-1] >= velocity[2:])]
    )


@dataclass(frozen=True)
class Point:
    """One cost's value, with the other cost at 0. Figures are NaN without a usable answer."""

    cost: float
    standing: str
    crossing_period: float = float("nan")
    peak_period: float = float("nan")
    objective: float = float("nan")
    energy: float = float("nan")


Sweeps = dict[str, list[Point]]


def _point(cost: float, record: Record) -> Point:
    if not is_usable(record) or record.objective is None or record.energy is None:
        return Point(cost, standing(record))
    time = np.array(record.time)
    velocity = np.array(record.velocity)
    return Point(
        cost,
        standing(record),
        crossing_period=crossing_period(time, velocity),
        peak_period=peak_period(time, velocity),
        objective=record.objective,
        energy=record.energy,
    )


def sweep_costs(plan: Plan, wanted: Sequence[tuple[Problem, Values]]) -> list[Sweeps]:
    problems = [
        over_periods(problem).replace(**dict.fromkeys(COSTS, 0.0) | {name: cost})
        for problem, values in wanted
        for name in COSTS
        for cost in values[name]
    ]
    records = iter(plan.solve(problems))
    return [
        {name: [_point(cost, next(records)) for cost in values[name]] for name in COSTS}
        for _, values in wanted
    ]


def pick(points: Sequence[Point], period: float, measure: str = "crossing_period") -> float | None:
    """The smallest cost at which the velocity's period is within 5% of the wave's."""
    within = [
        point.cost for point in points if abs(getattr(point, measure) / period - 1) <= TOLERANCE
    ]
    return min(within, default=None)


def point_rows(sweeps: Sweeps) -> Rows:
    header = [
        "cost",
        "period by crossings (s)",
        "by maxima (s)",
        "objective (J)",
        "energy (J)",
        "standing",
    ]
    rows = [
        [
            f"{name} = {point.cost:g}",
            *(number(period, ".2f") for period in (point.crossing_period, point.peak_period)),
            *map(number, (point.objective, point.energy)),
            point.standing,
        ]
        for name, points in sweeps.items()
        for point in points
    ]
    return [header, *rows]


def _pair(costs: Sequence[float | None]) -> str:
    return " and ".join("none" if cost is None else f"{cost:g}" for cost in costs)


def _picks(sweeps: Sweeps, period: float, measure: str = "crossing_period") -> list[float | None]:
    return [pick(sweeps[name], period, measure) for name in COSTS]


def _is_solved(sweeps: Sweeps) -> bool:
    return all(any(np.isfinite(point.objective) for point in points) for points in sweeps.values())


def pick_claim(sweeps: Sweeps, period: float) -> Claim:
    picks, by_maxima = (
        _picks(sweeps, period, measure) for measure in ("crossing_period", "peak_period")
    )
    solved = _is_solved(sweeps)
    return Claim(
        "The velocity's period is within 5% of the wave's only from lambda1 = 1e-7 and "
        "lambda2 = 1e-9.",
        "Those are the smallest costs tried whose mean time between upward zero crossings is "
        "within 5%.",
        f"{_pair(picks)}; by the time between maxima, {_pair(by_maxima)}" if solved else UNTESTED,
        picks == [1e-7, 1e-9] if solved else None,
    )


def largest_pick_claim(waves: Mapping[float, Sweeps]) -> Claim:
    def largest(measure: str) -> list[float | None]:
        picks = [_picks(sweeps, period, measure) for period, sweeps in waves.items()]
        return [
            None if None in costs else max(filter(None, costs))
            for costs in zip(*picks, strict=True)
        ]

    solved = all(map(_is_solved, waves.values()))
    picks = largest("crossing_period")
    return Claim(
        "The largest picks over the three waves are lambda1 = lambda2 = 1e-6.",
        "The same rule on each wave gives those.",
        f"{_pair(picks)}; by the time between maxima, {_pair(largest('peak_period'))}"
        if solved
        else UNTESTED,
        picks == [1e-6, 1e-6] if solved else None,
    )


def decline_claim(sweeps: Sweeps) -> Claim:
    statement = "Objective and energy fall towards 0 as either cost grows."
    criterion = (
        "The objective never rises by more than 1%, and both end below a fifth of their peak."
    )
    if not _is_solved(sweeps):
        return Claim(statement, criterion, UNTESTED, None)
    figures = [
        np.array(
            [(point.objective, point.energy) for point in points if np.isfinite(point.objective)]
        )
        for points in sweeps.values()
    ]
    ends = [(table[-1] / table.max(axis=0)).max() for table in figures]
    falls = all(np.all(np.diff(table[:, 0]) <= 0.01 * table[:-1, 0]) for table in figures)
    found = (
        f"at the largest lambda1 and lambda2 they are at most {ends[0]:.1%} and {ends[1]:.1%} of it"
    )
    return Claim(statement, criterion, found, falls and max(ends) < 0.2)


def _series(label: str, points: Sequence[Point], measure: str, style: Style) -> Series:
    costs, values = ([getattr(point, name) for point in points] for name in ("cost", measure))
    return Series(label, costs, values, style=style)


def _figure(sweeps: Sweeps, period: float) -> Figure:
    periods = []
    values = []
    for name, points in sweeps.items():
        ends = [points[0].cost, points[-1].cost]
        least = (1 - TOLERANCE) * period
        lines = [
            _series("by zero crossings", points, "crossing_period", "line+dots"),
            _series("by maxima", points, "peak_period", "line+dots"),
            Series(f"{1 - TOLERANCE:.0%} of the wave's", ends, [least, least], style="dashed"),
        ]
        title = f"Period of the velocity, {name} alone"
        periods.append(Chart(title, name, "period (s)", lines, logx=True))
        lines = [_series(figure, points, figure, "line+dots") for figure in ("objective", "energy")]
        if local := [point for point in points if "gap" in point.standing]:
            lines.append(_series("not certified", local, "objective", "rings"))
        values.append(
            Chart(f"Objective and energy, {name} alone", name, "value (J)", lines, logx=True)
        )
    caption = f"Each cost with the other at 0, over {PERIODS} periods."
    return Figure("costs", caption, periods + values)


def _values_for(plan: Plan, wave: str) -> Values:
    if not plan.quick:
        return dict.fromkeys(COSTS, DECADES)
    return _QUICK if wave == plan.problem.name else _QUICK_OTHERS


def cost_sweeps(plan: Plan) -> Findings:
    problems = [load(name) for name in WAVES]
    swept = sweep_costs(plan, [(problem, _values_for(plan, problem.name)) for problem in problems])
    waves = {}
    picks = []
    for problem, sweeps in zip(problems, swept, strict=True):
        waves[problem.wave.period] = sweeps
        by_crossings = _picks(sweeps, problem.wave.period)
        by_maxima = _picks(sweeps, problem.wave.period, "peak_period")
        picks.append([problem.name, _pair(by_crossings), _pair(by_maxima)])
    period = plan.problem.wave.period
    blocks: list[Block] = [
        Heading("Choosing the costs"),
        _figure(waves[period], period),
        Table(point_rows(waves[period])),
        "The paper does not say how it measures the period. Where lambda1 is too small for the "
        "problem to be convex, the force chatters between its bounds. That puts ripples on the "
        "velocity which shorten the time between maxima, and hardly move the zero crossings. Those "
        "points start from the convex relaxation, and each start has a time limit.",
        Table([["wave", "lambda1 and lambda2, by crossings", "by maxima"], *picks]),
    ]
    return Findings(
        blocks,
        [
            pick_claim(waves[period], period),
            largest_pick_claim(waves),
            decline_claim(waves[period]),
        ],
    )
