"""Seeded problems outside the standard set: some to fit the cost model on, and others to report."""

import numpy as np

from wecbench import solve
from wecbench.base.plain import Tables
from wecbench.controller.design_sea import scales_at
from wecbench.controller.options import ControllerOptions
from wecbench.problem import Problem, load
from wecbench.studies.rank.families import Family

# A family's seas have its own seed. Those of the standard set are below 1,000.
TRAINING_SEEDS = range(10_000, 10_081)
_SOURCES = ("sphere-sea", "wecsim-mpc", "rm3-sea", "flap", "wavestar", "array2", "array4", "wave5")
_NEARLY_SINGULAR = "sphere-sea"  # a second time, with hardly any cost
_NOISE = 1e-3  # of the stroke, and of the speed


def random_family(seed: int) -> Family:
    """The limit on the force is a share of the peak force under the preset's own limits."""
    random = np.random.default_rng([25, seed])
    kind = seed % (len(_SOURCES) + 1)
    source = (*_SOURCES, _NEARLY_SINGULAR)[kind]
    problem = load(source)
    is_causal = random.random() < 0.4 and source != "wave5"  # its regular wave needs no forecast
    is_net = random.random() < 0.3 and source not in ("wave5", "array4")
    is_long = random.random() < 0.3 and problem.forces == 1 and not (is_causal or is_net)
    longest = 2 if problem.forces == 1 and not is_net else 1.2
    stretch = (
        random.uniform(2, 8) if is_long and problem.steps < 200 else random.uniform(0.5, longest)
    )
    steps = round(problem.steps * stretch)
    period = problem.wave.period * random.uniform(0.8, 1.2)
    problem = problem.replace(name=f"{problem.name} {seed}", seed=seed, steps=steps)
    problem = problem.replace(period=period)
    if kind == len(_SOURCES):
        lambda1 = 10 ** random.uniform(-11, -7)
        problem = problem.replace(objective="work", lambda1=lambda1, lambda2=0.0)
    peak = float(np.abs(np.asarray(solve(problem, "riccati").control)).max())
    force = peak * random.uniform(0.3, 1.1)
    changes: Tables = {"gamma": force}
    if random.random() < 0.35:
        changes["rate"] = force * 2 * np.pi / period * random.uniform(0.8, 3)
    if is_net:
        changes |= {"objective": "net", "efficiency": random.uniform(0.7, 0.9)}
    elif random.random() < 0.35:
        changes |= {"eta": random.uniform(0.4, 0.8), "rho": 10 ** random.uniform(-1.5, 0)}
    applied = int(random.integers(1, 3 if is_causal else max(2, steps // 12)))
    update = round(applied * float(problem.stages.dt[0]), 9)
    problem = problem.replace(**changes)
    return Family(problem, update, causal=_with_noisy_sensors(problem) if is_causal else None)


def _with_noisy_sensors(problem: Problem) -> ControllerOptions:
    scales = scales_at(problem, problem.wave.period)
    noise = _NOISE * float(scales.stroke[0]), _NOISE * float(scales.speed[0])
    return ControllerOptions(estimator="kalman", noise=noise)
