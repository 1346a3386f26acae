"""What a year's energy costs: the risk of overruns, and the loads."""

import numpy as np

from wecbench.base.columns import Columns
from wecbench.base.spread import count_interval
from wecbench.problem import Problem
from wecbench.simulation.loads import WOHLER_EXPONENT, percentile_98, pooled
from wecbench.studies.site.year import Year

NEAR_LIMIT = 0.5  # a cell in which the motion stays below this share of its limits adds no risk


class Overruns(Columns):
    """In the counted hours. There is no interval if no sea brought the motion near a limit."""

    count: float
    interval: list[float] | None
    seen: int  # in the runs themselves
    hours_forfeited: float


class YearLoads(Columns):
    """In SI units. Of several PTOs, each figure is that of the one nearest to its limit."""

    force_98: float
    stroke_98: float
    power_98: float
    equivalent_load: float  # the force's range at 1 Hz that does the same damage
    end_stop_hits: float
    score: float  # of the WECCCOMP and WAPPAC competitions


def overruns_of(year: Year, controller: str) -> Overruns:
    near = [cell for cell in year.counted_cells if cell.wear[controller].peak > NEAR_LIMIT]
    counts = [cell.wear[controller].overruns for cell in near]
    weights = [3600 * cell.hours / cell.seconds for cell in near]
    return Overruns(
        count=float(np.dot(counts, weights)),
        interval=list(count_interval(counts, weights)) if near else None,
        seen=sum(counts),
        hours_forfeited=year.hours_forfeited(controller),
    )


def loads_of(year: Year, controller: str, problem: Problem) -> YearLoads:
    """The year must have a counted cell."""
    cells = year.counted_cells
    loads = pooled([cell.wear[controller].loads for cell in cells], [cell.hours for cell in cells])
    forces = np.array(list(map(percentile_98, loads.force)))
    strokes = np.array(list(map(percentile_98, loads.stroke)))
    power = percentile_98(loads.power)
    force_limits = problem.per_force(problem.limits.gamma)
    force_shares = forces / force_limits
    stroke_shares = strokes / problem.per_force(problem.limits.delta)
    equivalent = np.power(loads.damage, 1 / WOHLER_EXPONENT)
    seconds = 3600 * year.counted_hours
    mean_power = (year.without_rule.energy(controller) or 0.0) / seconds
    evenness = loads.mean_power_size / power if power else 0.0
    return YearLoads(
        force_98=forces[force_shares.argmax()],
        stroke_98=strokes[stroke_shares.argmax()],
        power_98=power,
        equivalent_load=equivalent[(equivalent / force_limits).argmax()],
        end_stop_hits=loads.hits * seconds,
        score=mean_power / (2 + force_shares.max() + stroke_shares.max() - evenness),
    )
