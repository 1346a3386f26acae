"""The problem exactly as the paper prints it, in Pyomo and in SI units."""

from typing import Any

import pyomo.environ as pyo

from wecbench.problem import Problem

VELOCITY, POSITION = 0, 1


def build_model(problem: Problem) -> Any:
    """The model. Its block `data` holds what changes between solves, as symbols."""
    N, stages, cost, gamma = problem.steps, problem.stages, problem.cost, problem.limits.gamma
    steps, states, tiers = range(N + 1), range(problem.states), range(len(problem.thresholds))
    inputs = range(stages.c.shape[2])

    model = pyo.ConcreteModel()
    model.data = data = pyo.Block()
    data.x0 = pyo.Var(states)
    data.w = pyo.Var(steps, inputs)
    data.u0_range = pyo.Var(range(2))
    data.delta = pyo.Var(range(N + 2))
    data.soft_bound = pyo.Var(tiers)  # gamma * eta, then the start of each further tier
    data.rho = pyo.Var(tiers)  # rho, then each tier's rise in it

    model.u = u = pyo.Var(steps, bounds=(-gamma, gamma))
    model.x = x = pyo.Var(range(N + 2), states)
    # No excess can be above gamma; saying so keeps one that has no weight bounded.
    model.alpha = alpha = pyo.Var(steps, tiers, bounds=(0, gamma))

    def dynamics(_: Any, k: int, i: int) -> Any:
        return x[k + 1, i] == (
            sum(float(stages.A[k, i, j]) * x[k, j] for j in states)
            + float(stages.b[k, i]) * u[k]
            + sum(float(stages.c[k, i, j]) * data.w[k, j] for j in inputs)
        )

    sides = (1, -1)
    model.initial = pyo.Constraint(states, rule=lambda _, i: x[0, i] == data.x0[i])
    model.first_lower = pyo.Constraint(expr=u[0] >= data.u0_range[0])
    model.first_upper = pyo.Constraint(expr=u[0] <= data.u0_range[1])
    model.dynamics = pyo.Constraint(steps, states, rule=dynamics)
    model.stroke = pyo.Constraint(
        range(1, N + 2), sides, rule=lambda _, k, side: side * x[k, POSITION] <= data.delta[k]
    )
    model.soft = pyo.Constraint(
        steps,
        tiers,
        sides,
        rule=lambda _, k, j, side: side * u[k] <= data.soft_bound[j] + alpha[k, j],
    )

    size = u
    if stages.has_power_term:  # |u| has no derivative at 0, so a variable stands above it
        model.size = size = pyo.Var(steps, bounds=(0, 2 * gamma))
        model.above = pyo.Constraint(steps, sides, rule=lambda _, k, side: side * u[k] <= size[k])

    def g(k: int) -> Any:
        penalty = sum(data.rho[j] * alpha[k, j] for j in tiers)
        effort = cost.lambda1 * size[k] ** cost.power if cost.lambda1 else 0
        return -u[k] * x[k, VELOCITY] - penalty - effort

    dt = {k: float(stages.dt[k - 1]) for k in range(1, N + 1)}
    roughness = sum(
        cost.lambda2 / (2 * dt[k]) * ((u[k] - u[k - 1]) ** 2 + (u[k - 1] - u[k - 2]) ** 2)
        for k in range(2, N + 1)
    )
    if cost.objective == "simplified":
        objective = sum(g(k) for k in steps) - roughness * N / sum(dt.values())
    else:
        first = 2 if cost.objective == "complete" else 1
        objective = sum(dt[k] / 2 * (g(k - 1) + g(k)) for k in range(first, N + 1)) - roughness
    model.objective = pyo.Objective(expr=objective, sense=pyo.maximize)
    return model
