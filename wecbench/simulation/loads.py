"""What a run's energy costs in loads, in a form in which runs can be pooled."""

from collections.abc import Sequence

import numpy as np
import rainflow

from wecbench.base.arrays import Array
from wecbench.base.columns import Columns
from wecbench.problem import Trajectory

WOHLER_EXPONENT = 3  # of welded steel
# A pooled 98th percentile may lie anywhere in a steep sea's own distribution.
_LEVELS = np.concatenate([np.arange(0, 90, 5), np.arange(90, 100), [99.5, 100]]) / 100
_REPORTED_LEVEL = 0.98
_STOP_TOLERANCE = 1e-3  # of the stroke; an MPC may ride its limit to the solver's accuracy


class Loads(Columns):
    """In SI units. `force`, `stroke` and `power` are quantiles of sizes, the first two by PTO."""

    force: list[list[float]]
    stroke: list[list[float]]
    power: list[float]  # the net one, of all PTOs together
    mean_power_size: float
    damage: list[float]  # by PTO: the sum over a second of each cycle's range to Wohler's exponent
    hits: float  # on the end stops, in a second


def loads_of(path: Trajectory, steps: slice) -> Loads:
    run = path.problem
    forces = path.forces[steps]
    seconds = len(forces) * run.stages.dt[0]
    strokes = np.abs(path.positions[steps.start : steps.stop + 1])
    powers = path.powers[steps]
    efficiency = run.cost.efficiency
    net_sizes = np.abs(np.minimum(powers * efficiency, powers / efficiency).sum(axis=1))
    is_at_stop = strokes > (1 + _STOP_TOLERANCE) * run.per_force(run.limits.delta)
    return Loads(
        force=_quantiles(np.abs(forces)).T.tolist(),
        stroke=_quantiles(strokes).T.tolist(),
        power=_quantiles(net_sizes).tolist(),
        mean_power_size=net_sizes.mean(),
        damage=[_damage(force) / seconds for force in forces.T],
        hits=np.sum(is_at_stop[1:] & ~is_at_stop[:-1]) / seconds,
    )


def _quantiles(sizes: Array) -> Array:
    return np.quantile(sizes, _LEVELS, axis=0)


def _damage(force: Array) -> float:
    cycles = rainflow.count_cycles(force.tolist())
    return float(sum(count * size**WOHLER_EXPONENT for size, count in cycles))


def _mixed(quantiles: Sequence[Sequence[float]], weights: Sequence[float]) -> list[float]:
    """Return the quantiles of a mixture, whose parts are linear between their own."""
    # A signal that rests on a limit has a jump in its distribution there.
    sizes = np.unique([quantiles, np.nextafter(quantiles, -np.inf)]).clip(min=0)
    parts = [np.interp(sizes, own, _LEVELS, left=0) for own in quantiles]
    mixed = np.interp(_LEVELS, np.average(parts, axis=0, weights=weights), sizes)
    return list(mixed.tolist())


def pooled(parts: Sequence[Loads], weights: Sequence[float]) -> Loads:
    """`weights` are the times that the parts stand for."""
    ptos = range(len(parts[0].force))
    return Loads(
        force=[_mixed([part.force[j] for part in parts], weights) for j in ptos],
        stroke=[_mixed([part.stroke[j] for part in parts], weights) for j in ptos],
        power=_mixed([part.power for part in parts], weights),
        mean_power_size=np.average([part.mean_power_size for part in parts], weights=weights),
        damage=np.average([part.damage for part in parts], axis=0, weights=weights).tolist(),
        hits=np.average([part.hits for part in parts], weights=weights),
    )


def percentile_98(quantiles: Sequence[float]) -> float:
    return float(np.interp(_REPORTED_LEVEL, _LEVELS, quantiles))
