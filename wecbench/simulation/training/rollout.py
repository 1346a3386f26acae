"""The network's cost over a piece of sea, through the drive and the device, in JAX."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from wecbench.controller.network import Layers, Seen, Units, network_forces
from wecbench.problem import Problem
from wecbench.qp.pto import pto_limits

_FREE_SHARE = 0.94  # of a limit on the motion
_PRICE_AT_LIMIT = 8.0  # in typical powers
_CUT_PRICE = 0.05  # likewise, of a typical force that the drive cuts off
_MOST_ADJOINT = 1e4  # a longer gradient comes from an unstable stretch, and says nothing
_POWER_CUTS = 2
_NO_LIMIT = 1e6


class ScaledPlant(NamedTuple):
    """The device and its drive. Its motion, forces and waves are in the network's `Units`."""

    transition: Any
    per_force: Any
    per_wave: Any
    drag: Any
    max_force: Any
    max_change: Any
    retention: Any
    max_motion: Any
    watts: Any  # by PTO, of a unit force that travels a unit in one step
    least_work: Any  # by PTO, in those units
    most_work: Any
    efficiency: Any


class Moment(NamedTuple):
    state: Any
    force: Any


class Piece(NamedTuple):
    """By step and lane, as in `Lessons`."""

    waves: Any
    forecast: Any
    size: Any
    errors: Any


def scaled_plant(problem: Problem, units: Units) -> ScaledPlant:
    stages = problem.stages
    m = problem.forces
    dt = stages.dt[0]
    pto = pto_limits(problem)
    state_units = _state_units(problem, units)
    watts = units.force * units.position / dt
    least, most = problem.power_range
    stroke = problem.limits.delta if problem.cost.stroke_price is None else np.inf
    motion = np.append(problem.per_force(problem.limits.speed or np.inf), problem.per_force(stroke))
    plant = ScaledPlant(
        transition=(stages.A[0] * state_units / state_units[:, None]).T,
        per_force=(stages.B[0] * units.force / state_units[:, None]).T,
        per_wave=(stages.c[0] * units.wave / state_units[:, None]).T,
        drag=problem.per_force(problem.device.drag or 0.0)
        * (units.position / dt) ** 2
        / units.force,
        max_force=(pto.max_force / units.force).clip(max=_NO_LIMIT),
        max_change=(pto.max_change / units.force).clip(max=_NO_LIMIT),
        retention=pto.retention,
        max_motion=(motion / state_units[: 2 * m]).clip(max=_NO_LIMIT),
        watts=watts,
        least_work=(least / watts).clip(min=-_NO_LIMIT),
        most_work=(most / watts).clip(max=_NO_LIMIT),
        efficiency=problem.cost.efficiency,
    )
    return ScaledPlant(*(jnp.asarray(value, jnp.float32) for value in plant))


def _state_units(problem: Problem, units: Units) -> np.ndarray:
    """A further state's is its RMS response to a period of the design's waves and forces."""
    stages = problem.stages
    shift = np.exp(2j * np.pi * stages.dt[0] / units.period) * np.eye(problem.states)
    inputs = np.hstack([stages.B[0] * units.force, stages.c[0] * units.wave])
    sizes = np.linalg.norm(np.linalg.solve(shift * (1 + 1e-3) - stages.A[0], inputs), axis=1)
    further = sizes[2 * problem.forces :]
    return np.concatenate([units.velocity, units.position, np.where(further > 0, further, 1.0)])


@jax.custom_vjp
def _with_clipped_adjoint(state: Any) -> Any:
    return state


def _clipped_adjoint(_: None, adjoint: Any) -> tuple[Any]:
    length = jnp.linalg.norm(adjoint, axis=-1, keepdims=True)
    return (adjoint * _MOST_ADJOINT / jnp.maximum(length, _MOST_ADJOINT),)


_with_clipped_adjoint.defvjp(lambda state: (state, None), _clipped_adjoint)


def _travel(plant: ScaledPlant, coasting: Any, forces: Any) -> Any:
    """Each PTO meets its drag as if it were alone, which is close enough for training."""
    m = len(plant.drag)
    effects = plant.per_force[:, m : 2 * m]
    free = coasting + forces @ effects
    return 2 * free / (1 + jnp.sqrt(1 + 4 * effects.diagonal() * plant.drag * jnp.abs(free)))


def _driven(plant: ScaledPlant, wanted: Any, previous: Any, coasting: Any) -> Any:
    kept = plant.retention * previous
    reach = (1 - plant.retention) * plant.max_force
    forces = jnp.clip(wanted, kept - reach, kept + reach)
    forces = jnp.clip(forces, previous - plant.max_change, previous + plant.max_change)
    effects = plant.per_force[:, len(plant.drag) : 2 * len(plant.drag)]
    for _ in range(_POWER_CUTS):
        work = -forces * _travel(plant, coasting, forces)
        allowed = jnp.clip(work, plant.least_work, plant.most_work)
        is_cut = work != allowed
        cut = forces * jnp.where(is_cut, allowed / jnp.where(is_cut, work, 1), 1)
        # A force that turns the motion round may still be as large as would just stop it.
        stopping = forces - (coasting + forces @ effects) / effects.diagonal()
        turns_round = (work < plant.least_work) & (stopping * forces > cut * forces)
        forces = jnp.where(turns_round, stopping, cut)
    return forces


def piece_cost(
    layers: Layers, plant: ScaledPlant, start: Moment, piece: Piece, typical: Any, sees_force: bool
) -> tuple[Any, tuple[Moment, Any]]:
    """Return the cost, and by lane the end and the mean absorbed power. `typical` is in W too."""
    m = len(plant.drag)

    def step(moment: Moment, sea: Piece) -> tuple[Moment, tuple[Any, Any]]:
        state = _with_clipped_adjoint(moment.state)
        estimate = state[:, : 2 * m] + sea.errors
        seen = Seen(estimate[:, :m], estimate[:, m:], moment.force, sea.forecast, sea.size)
        wanted = network_forces(layers, seen, sees_force)
        after = state @ plant.transition + sea.waves @ plant.per_wave
        coasting = (after - state)[:, m : 2 * m]
        forces = _driven(plant, wanted, moment.force, coasting)
        travel = _travel(plant, coasting, forces)
        after += (forces - plant.drag * jnp.abs(travel) * travel) @ plant.per_force

        power = -forces * travel * plant.watts
        net = jnp.minimum(power * plant.efficiency, power / plant.efficiency).sum(axis=1)
        shares = jnp.abs(after[:, : 2 * m]) / plant.max_motion
        breach = jnp.maximum(shares - _FREE_SHARE, 0) / (1 - _FREE_SHARE)
        cut = ((wanted - forces) / sea.size) ** 2
        prices = _PRICE_AT_LIMIT * jnp.log1p(breach).sum(axis=1) + _CUT_PRICE * cut.mean(axis=1)
        return Moment(after, forces), (prices - net / typical, jnp.maximum(power, 0).sum(axis=1))

    end, (costs, absorbed) = jax.lax.scan(step, start, piece)
    return costs.sum(), (end, absorbed.mean(axis=0))
