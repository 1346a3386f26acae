"""Problems that several test files share."""

import json
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.linalg import expm

from wecbench.problem import load
from wecbench.qp.convexity import missing_lambda1
from wecbench.qp.stage_qp import StageQP
from wecbench.solving.checked_solve import solve_with
from wecbench.solving.formulation import Settings
from wecbench.solving.session import Session

REFERENCE = json.loads((Path(__file__).parent / "optima.json").read_text())
KINDS = ("free", "hard", "soft", "stroke", "all", "degenerate", "infeasible")


def random_problem(seed, max_steps=120):
    """A strictly convex problem in random units; its name is the kind of bound that binds."""
    random = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    states, steps = random.integers(2, 11), int(random.integers(20, max_steps))
    mass, length, clock = 10 ** random.uniform([-1, -2, -1], [6, 0.5, 0.7])
    system = np.zeros((states + 2, states + 2))
    system[0, :2], system[1, 0] = (-random.uniform(0.05, 1), -random.uniform(0.5, 4)), 1
    memory = slice(2, states)
    skew = random.normal(size=(states - 2, states - 2))
    system[memory, memory] = (skew - skew.T) / 2 - np.diag(random.uniform(0.3, 3, states - 2))
    system[memory, 0] = random.normal(size=states - 2) / 2
    system[0, memory] = -system[memory, 0]
    system[0, states:] = 1, random.uniform(0.5, 2)
    step = random.uniform(0.03, 0.15)
    units = np.array([length / clock, length, *10 ** random.uniform(-2, 2, states - 2)])
    force = mass * length / clock**2
    model = expm(system * step)[:states] * units[:, None] / [*units, force, length]
    admittance = length / clock / force
    problem = load(
        {
            "name": kind,
            "device": {
                "A": model[:, :states],
                "b": model[:, states],
                "c": model[:, states + 1],
                "dt": step * clock,
            },
            "wave": {
                "height": 2 * length,
                "period": random.uniform(2, 8) * clock,
                "phase": random.uniform(0, 6),
            },
            "horizon": {"steps": steps},
            "initial": {"state": 0.05 * random.normal(size=states) * units},
            "limits": {"gamma": 100 * force, "delta": 100 * length},
            "cost": {
                "lambda1": 10 ** random.uniform(-1.5, 0) * admittance,
                "lambda2": 10 ** random.uniform(-2.5, 0) * admittance * clock**2,
                "rho": 10 ** random.uniform(-2, 0.5) * length / clock,
            },
        }
    )
    problem = problem.replace(
        lambda1=problem.cost.lambda1 + 2 * missing_lambda1(StageQP.of(problem))
    )

    # Bounds come from a control that keeps them, so the problem is feasible by construction.
    witness = -problem.wave_inputs[:, 0] * system[0, -1] * force / length * random.uniform(0.3, 0.9)
    peak, reach = np.abs(witness).max(), np.abs(problem.rollout(witness)[:, 1]).max()
    if random.random() < 0.5 and kind != "hard":
        problem = problem.replace(control=witness[0])
    changes = {
        "free": {},
        "hard": {"gamma": peak * random.uniform(0.02, 0.3)},
        "soft": {"gamma": 3 * peak, "eta": random.uniform(0.01, 0.1)},
        "stroke": {"delta": reach * random.uniform(1.01, 1.2)},
        "all": {"gamma": peak * 1.02, "delta": reach * 1.02, "eta": random.uniform(0.1, 0.9)},
        "degenerate": [
            {"gamma": peak, "eta": 1 - 1e-9, "control": peak},
            {"gamma": peak, "eta": 0.3, "rho": 0.0},
            {"height": 0.0, "state": [0.0] * states, "control": None},
            {"gamma": peak, "eta": 1e-6},
            {"gamma": peak, "eta": 0.2, "control": 0.2 * peak, "rho": 1e3 * length / clock},
        ][random.integers(5)],
        "infeasible": {"gamma": peak * 1e-3, "control": None},
    }[kind]
    if kind == "infeasible":
        changes["delta"] = 0.7 * np.abs(problem.rollout(0 * witness)[:, 1]).max()
    return problem.replace(**changes)


BUILT_IN = ("riccati", "piqp", "osqp", "cvxpy", "ipopt", "jax")


@lru_cache(maxsize=12)
def _session(name, settings_accuracy, structure):
    return Session(structure, name, Settings(settings_accuracy))


def kept(problem, name, settings):
    """A builder that shares one model among problems that differ in eta and rho alone."""
    return _session(name, settings.accuracy, problem.replace(eta=1.0, rho=0.0, name="shared"))


def solved(problem, name, accuracy=1e-6):
    return solve_with(kept, problem, name, Settings(accuracy), 1)
