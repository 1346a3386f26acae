"""The problem exactly as docs/model.md prints it, in Pyomo and in SI units.

It is written apart from the stage form on purpose, as a check on it.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from wecbench.problem import Problem
from wecbench.problem.problem import FIXED_MARGIN

SIDES = (1, -1)
_NO_LIMIT = 1e60


def model_data(problem: Problem) -> dict[str, ArrayLike]:
    """The values of the model's block `data`."""
    speed = problem.per_state(problem.limits.speed or 1.0)
    speed[1] *= 1 if problem.pin is None else FIXED_MARGIN
    # A pinned force may sit on a limit of the power, and no variable could move it inside.
    first_power = np.array(problem.power_range) if problem.pin is None else [[-np.inf], [np.inf]]
    reserved = {
        "max_force": problem.max_forces,
        "max_power": problem.max_powers.clip(max=_NO_LIMIT),
    }
    return ({} if problem.shares is None else reserved) | {
        "P0_range": np.broadcast_to(
            np.clip(first_power, -_NO_LIMIT, _NO_LIMIT), (2, problem.forces)
        ),
        "x0": problem.initial_state,
        "w": problem.wave_inputs,
        "u0_range": problem.first_control_range,
        "delta": problem.stroke,
        "speed": speed,
        "soft_bound": problem.thresholds,
        "rho": problem.surcharges,
    }


def model_point(problem: Problem, control: Any) -> dict[str, ArrayLike]:
    """The values of the model's variables under a control."""
    m = problem.forces
    states = problem.rollout(control)
    size = np.abs(control)
    moves = np.diff(states[:, m : 2 * m], axis=0)
    powers = -np.reshape(control, moves.shape) * moves / problem.stages.dt[:, None]
    drag = 0 if problem.drag is None else problem.drag / problem.stages.dt[0] ** 2
    return {
        "dz": moves,
        "P": powers,
        "fed_back": np.maximum(-powers, 0),
        "drag": drag * np.abs(moves) * moves,
        "u": control,
        "x": states,
        "alpha": np.maximum(size[:, None] - problem.thresholds, 0),
        "beyond": np.maximum(np.abs(states[1:, m : 2 * m]) - problem.stroke[1:].reshape(-1, m), 0),
        "size": size,
    }


def build_model(problem: Problem) -> Any:
    """The model. Its block `data` holds what changes between solves, as symbols."""
    N = problem.steps
    m = problem.forces
    stages = problem.stages
    limits = problem.limits
    steps = range(N + 1)
    states = range(problem.states)
    tiers = range(len(problem.thresholds))
    inputs = range(stages.c.shape[2])
    ptos = range(m)
    gamma = problem.per_force(limits.gamma).tolist()
    dt = stages.dt.tolist()

    model = pyo.ConcreteModel()
    model.data = data = pyo.Block()
    data.x0 = pyo.Var(states)
    data.w = pyo.Var(steps, inputs)
    data.u0_range = pyo.Var(range(2), ptos)
    data.P0_range = pyo.Var(range(2), ptos)
    data.delta = pyo.Var(range(N + 2), ptos)
    data.speed = pyo.Var(range(N + 2), ptos)
    data.soft_bound = pyo.Var(tiers, ptos)  # gamma * eta, then the start of each further tier
    data.rho = pyo.Var(tiers)  # rho, then each tier's rise in it

    model.u = u = pyo.Var(steps, ptos, bounds=lambda _, k, f: (-gamma[f], gamma[f]))
    model.x = x = pyo.Var(range(N + 2), states)  # velocity f is x[k, f], position f is x[k, m + f]
    # No excess can be above gamma; saying so keeps one that has no weight bounded.
    model.alpha = alpha = pyo.Var(steps, tiers, ptos, bounds=lambda _, k, j, f: (0, gamma[f]))

    if problem.is_nonlinear:
        _add_generator(problem, model)

    def total_force(k: int, f: int) -> Any:
        return u[k, f] if problem.drag is None else u[k, f] - model.drag[k, f]

    def dynamics(_: Any, k: int, i: int) -> Any:
        return x[k + 1, i] == (
            sum(float(stages.A[k, i, j]) * x[k, j] for j in states)
            + sum(float(stages.B[k, i, f]) * total_force(k, f) for f in ptos)
            + sum(float(stages.c[k, i, j]) * data.w[k, j] for j in inputs)
        )

    def both_sides(name: str, indices: tuple[range, ...], value: Any, bound: Any) -> None:
        """`|value| <= bound`, for each force."""
        rule = lambda _, *at: at[-1] * value(*at[:-1]) <= bound(*at[:-1])  # noqa: E731
        model.add_component(name, pyo.Constraint(*indices, ptos, SIDES, rule=rule))

    later = (range(1, N + 2),)
    model.initial = pyo.Constraint(states, rule=lambda _, i: x[0, i] == data.x0[i])
    model.first_lower = pyo.Constraint(ptos, rule=lambda _, f: u[0, f] >= data.u0_range[0, f])
    model.first_upper = pyo.Constraint(ptos, rule=lambda _, f: u[0, f] <= data.u0_range[1, f])
    model.dynamics = pyo.Constraint(steps, states, rule=dynamics)
    both_sides(
        "soft",
        (steps, tiers),
        lambda k, j, f: u[k, f],
        lambda k, j, f: data.soft_bound[j, f] + alpha[k, j, f],
    )
    if problem.cost.stroke_price is None:
        both_sides("stroke", later, lambda k, f: x[k, m + f], lambda k, f: data.delta[k, f])
    elif problem.cost.stroke_price:
        model.beyond = beyond = pyo.Var(*later, ptos, bounds=(0, None))
        both_sides(
            "stroke", later, lambda k, f: x[k, m + f], lambda k, f: data.delta[k, f] + beyond[k, f]
        )
    if limits.speed is not None:
        both_sides("speed", later, lambda k, f: x[k, f], lambda k, f: data.speed[k, f])
    if limits.rate is not None:
        rate = problem.per_force(limits.rate).tolist()
        both_sides(
            "rate",
            (range(1, N + 1),),
            lambda k, f: u[k, f] - u[k - 1, f],
            lambda k, f: rate[f] * dt[k - 1],
        )
    if problem.retention is not None:
        kept = problem.retention.tolist()
        both_sides(
            "lag",
            (range(1, N + 1),),
            lambda k, f: u[k, f] - kept[f] * u[k - 1, f],
            lambda k, f: (1 - kept[f]) * gamma[f],
        )
    if problem.shares is not None:  # a controller's reserves
        data.max_force = pyo.Var(steps, ptos)
        data.max_power = pyo.Var(steps, ptos)
        free = range(1, N + 1)
        both_sides("force_left", (free,), lambda k, f: u[k, f], lambda k, f: data.max_force[k, f])
        if limits.rating is not None:
            model.power_left = pyo.Constraint(
                free, ptos, rule=lambda _, k, f: model.P[k, f] <= data.max_power[k, f]
            )
    if stages.has_power_term:  # |u| has no derivative at 0, so a variable stands above it
        model.size = pyo.Var(steps, ptos, bounds=lambda _, k, f: (0, 2 * gamma[f]))
        both_sides("above", (steps,), lambda k, f: u[k, f], lambda k, f: model.size[k, f])

    objective = sum(_objective(problem, model, f) for f in ptos)
    model.objective = pyo.Objective(expr=objective, sense=pyo.maximize)
    return model


def _add_generator(problem: Problem, model: Any) -> None:
    """Each step's travel `dz` and power `P`, with its limits; what is fed back; and the drag."""
    m = problem.forces
    indices = (range(problem.steps + 1), range(m))
    dt = float(problem.stages.dt[0])
    least, most = (end.tolist() for end in problem.power_range)
    u = model.u
    x = model.x

    def power_limits(_: Any, k: int, f: int) -> tuple[float, float]:
        return (least[f], most[f]) if k else (-np.inf, np.inf)

    model.dz = dz = pyo.Var(*indices)
    model.P = P = pyo.Var(*indices, bounds=power_limits)
    model.travel = pyo.Constraint(
        *indices, rule=lambda _, k, f: dz[k, f] == x[k + 1, m + f] - x[k, m + f]
    )
    model.power = pyo.Constraint(*indices, rule=lambda _, k, f: P[k, f] == -u[k, f] * dz[k, f] / dt)
    first = model.data.P0_range
    model.first_least = pyo.Constraint(range(m), rule=lambda _, f: P[0, f] >= first[0, f])
    model.first_most = pyo.Constraint(range(m), rule=lambda _, f: P[0, f] <= first[1, f])
    if problem.priced_efficiency < 1:
        model.fed_back = back = pyo.Var(*indices, bounds=(0, None))
        model.losses = pyo.Constraint(*indices, rule=lambda _, k, f: back[k, f] >= -P[k, f])
    if problem.drag is not None:
        drag = (problem.drag / dt**2).tolist()
        model.drag = force = pyo.Var(*indices)
        model.dragging = pyo.Constraint(
            *indices, rule=lambda _, k, f: force[k, f] == drag[f] * abs(dz[k, f]) * dz[k, f]
        )


def _objective(problem: Problem, model: Any, f: int) -> Any:
    """The part of the objective that belongs to force `f`."""
    N = problem.steps
    cost = problem.cost
    held = problem.stages.dt.tolist()
    steps = range(N + 1)
    dt = dict(enumerate(held, 1))  # dt[k] ends at time k
    u = [model.u[k, f] for k in steps]
    v = [model.x[k, f] for k in steps]
    z = [model.x[k, problem.forces + f] for k in range(N + 2)]

    def costs(k: int) -> Any:
        size = model.size[k, f] if problem.stages.has_power_term else u[k]
        penalty = sum(model.data.rho[j] * model.alpha[k, j, f] for j in model.data.rho)
        return penalty + (cost.lambda1 * size**cost.power if cost.lambda1 else 0)

    stroke = 0
    if cost.stroke_price:
        stroke = sum(cost.stroke_price * dt[k] * model.beyond[k, f] for k in dt)
    if problem.stages.is_work:
        roughness = sum(cost.lambda2 / dt[k] * (u[k] - u[k - 1]) ** 2 for k in steps[1:])
        work = sum(-u[k] * (z[k + 1] - z[k]) - held[k] * costs(k) for k in steps)
        if (psi := problem.priced_efficiency) < 1:  # min(psi P, P / psi)
            net = [psi * model.P[k, f] - (1 / psi - psi) * model.fed_back[k, f] for k in steps]
            work = sum(held[k] * (net[k] - costs(k)) for k in steps)
        return work - roughness - stroke

    g = [-u[k] * v[k] - costs(k) for k in steps]
    roughness = sum(
        cost.lambda2 / (2 * dt[k]) * ((u[k] - u[k - 1]) ** 2 + (u[k - 1] - u[k - 2]) ** 2)
        for k in steps[2:]
    )
    if cost.objective == "simplified":
        return sum(g) - roughness * N / sum(held[:-1]) - stroke
    first = 2 if cost.objective == "complete" else 1
    return sum(dt[k] / 2 * (g[k - 1] + g[k]) for k in steps[first:]) - roughness - stroke
