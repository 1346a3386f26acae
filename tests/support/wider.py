"""Random problems with several forces and every limit, and a scorer that shares no code."""

import numpy as np
from scipy.linalg import expm
from scipy.optimize import linprog

from wecbench.problem import load
from wecbench.qp.convexity import missing_lambda1
from wecbench.qp.stage_qp import StageQP

KINDS = ("free", "gamma", "delta", "rate", "speed", "priced", "soft", "all", "infeasible")


def _passive_device(random, m, step):
    """Coupled masses with radiation memory, in units that make everything about 1."""
    extra = int(random.integers(0, 5))
    n = 2 * m + extra

    def definite(size):
        root = random.normal(size=(m, m)) / 3
        return size * (root @ root.T + np.diag(random.uniform(0.5, 1.5, m)))

    inverse_mass, skew = np.linalg.inv(definite(1)), random.normal(size=(extra, extra))
    coupling = random.normal(size=(extra, m)) / 2
    system = np.zeros((n + m + 1, n + m + 1))
    forces = [-definite(random.uniform(0.05, 0.6)), -definite(2), -coupling.T, np.eye(m)]
    system[:m] = inverse_mass @ np.hstack([*forces, random.uniform(0.5, 2, (m, 1))])
    system[m : 2 * m, :m], system[2 * m : n, :m] = np.eye(m), coupling
    system[2 * m : n, 2 * m : n] = (skew - skew.T) / 2 - np.diag(random.uniform(0.3, 3, extra))
    return expm(system * step)[:n]


def wider_problem(seed):
    """Its name is the limit that binds. All but `infeasible` are feasible by construction."""
    random = np.random.default_rng([11, seed])
    kind, m, steps = KINDS[seed % len(KINDS)], int(random.integers(1, 5)), random.integers(10, 60)
    mass, length, clock = 10 ** random.uniform([-1, -2, -1], [6, 0.5, 0.7])
    force, step = mass * length / clock**2, random.uniform(0.05, 0.5)
    model = _passive_device(random, m, step)
    n, admittance = len(model), length / clock / force
    units = np.array(
        [*[length / clock] * m, *[length] * m, *10 ** random.uniform(-2, 2, n - 2 * m)]
    )
    model = model * units[:, None] / [*units, *[force] * m, length]
    is_work, is_priced = random.random() < 0.8, random.random(2) < 0.5
    problem = load(
        {
            "name": kind,
            "device": {
                "A": model[:, :n],
                "b": model[:, n:-1],
                "c": model[:, -1],
                "dt": step * clock,
            },
            "wave": {"height": 2 * length, "period": random.uniform(2, 8) * clock},
            "horizon": {"steps": int(steps)},
            "initial": {"state": 0.05 * random.normal(size=n) * units},
            "limits": {"gamma": 100 * force, "delta": 100 * length},
            "cost": {
                "objective": "work" if is_work else "basic",
                "lambda1": 10 ** random.uniform(-4, 0) * admittance * is_priced[0],
                "lambda2": 10 ** random.uniform(-4, -1) * admittance * clock**2 * is_priced[1],
                "rho": 10 ** random.uniform(-2, 0.5) * length / clock,
            },
        }
    )
    if not is_work:
        needed = missing_lambda1(StageQP.of(problem))
        problem = problem.replace(lambda1=problem.cost.lambda1 + 4 * needed + step * admittance)

    witness = -problem.wave_inputs * force / length * random.uniform(0.3, 0.9, m)
    velocity, position = motion(problem, witness)
    reached = {
        "gamma": witness,
        "delta": position,
        "rate": np.diff(witness, axis=0) / (step * clock),
        "speed": velocity[1:],
    }
    limits = {k: np.abs(v).max(axis=0) * random.uniform(1.01, 1.2) for k, v in reached.items()}
    changes = {
        "free": {},
        "all": limits | {"eta": random.uniform(0.3, 1)},
        "soft": {"gamma": 3 * limits["gamma"], "eta": random.uniform(0.01, 0.2)},
        "priced": {
            "delta": limits["delta"] / 2,
            "stroke_price": random.uniform(0.1, 5) * force / clock,
        },
        "infeasible": {"gamma": 1e-3 * limits["gamma"]},
    }.get(kind, {kind: limits.get(kind)})
    if kind == "infeasible":
        key = ("speed", "delta")[seed % 2]
        changes[key] = 0.7 * np.abs(motion(problem, 0 * witness)[seed % 2][1:]).max(axis=0)
    elif random.random() < 0.5:
        changes["control"] = witness[0]
    return problem.replace(**changes)


def motion(problem, forces):
    device, m = problem.device, forces.shape[1]
    A, b, c = np.array(device.A), np.reshape(device.b, (-1, m)), np.array(device.c)
    states = [problem.initial_state]
    for u, w in zip(forces, problem.wave_inputs, strict=True):
        states.append(A @ states[-1] + b @ u + c @ w)
    return np.array(states)[:, :m], np.array(states)[:, m : 2 * m]


def _shares(problem, forces):
    """Every limited quantity as a signed share of its limit."""
    limits, (velocity, position) = problem.limits, motion(problem, forces)
    shares = [forces / limits.gamma]
    if problem.cost.stroke_price is None:
        shares.append(position / limits.delta)
    if limits.rate:
        shares.append(np.diff(forces, axis=0) / problem.device.dt / limits.rate)
    if limits.speed:
        shares.append(velocity[1:] / limits.speed)
    return np.concatenate(shares).ravel()


def rescore(problem, control):
    """The objective, and the worst breach of a limit."""
    u = np.reshape(control, (problem.steps + 1, -1))
    cost, limits, dt = problem.cost, problem.limits, problem.device.dt
    velocity, position = motion(problem, u)
    excess = np.maximum(np.abs(u) - np.multiply(limits.gamma, limits.eta), 0)
    prices, changes = cost.lambda1 * u**2 + cost.rho * excess, np.diff(u, axis=0) ** 2
    if cost.objective == "work":
        total = np.sum(-u * np.diff(position, axis=0) - dt * prices)
        total -= cost.lambda2 / dt * changes.sum()
    else:
        total = np.trapezoid(-u * velocity[:-1] - prices, dx=dt, axis=0).sum()
        total -= cost.lambda2 / (2 * dt) * (changes[1:] + changes[:-1]).sum()
    if cost.stroke_price:
        total -= cost.stroke_price * dt * np.maximum(np.abs(position[1:]) - limits.delta, 0).sum()
    breach = np.abs(_shares(problem, u)).max() - 1
    if problem.initial.control is not None:
        breach = max(breach, np.abs((u[0] - problem.initial.control) / limits.gamma).max())
    return total, breach


def is_feasible(problem):
    """By a linear program, for a problem with a free first control."""
    idle = np.zeros((problem.steps + 1, problem.forces))
    free = _shares(problem, idle)
    units = np.eye(idle.size).reshape(-1, *idle.shape) * problem.limits.gamma
    rows = np.column_stack([_shares(problem, each) - free for each in units])
    both = np.vstack([rows, -rows]), np.concatenate([1 - free, 1 + free])
    return linprog(np.zeros(idle.size), *both, bounds=(-1, 1)).status != 2
