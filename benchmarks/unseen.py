"""Seeded problems outside the standard set. Nothing was tuned on these."""

import numpy as np

from wecbench import solve
from wecbench.base.plain import Tables
from wecbench.problem import load
from wecbench.studies.rank.families import Family

_SOURCES = ("sphere-sea", "wecsim-mpc", "rm3-sea", "flap", "wavestar", "array2", "array4", "wave5")


def unseen_family(seed: int) -> Family:
    """The limit on the force is a share of the peak force under the preset's own limits."""
    random = np.random.default_rng([25, seed])
    problem = load(_SOURCES[seed % len(_SOURCES)])
    steps = round(problem.steps * random.uniform(0.5, 2 if problem.forces == 1 else 1.2))
    period = problem.wave.period * random.uniform(0.8, 1.2)
    problem = problem.replace(name=f"{problem.name} {seed}", seed=1000 + seed, steps=steps)
    problem = problem.replace(period=period)
    peak = float(np.abs(np.asarray(solve(problem, "riccati").control)).max())
    dt = float(problem.stages.dt[0])
    force = peak * random.uniform(0.6, 1.1)
    changes: Tables = {"gamma": force}
    if random.random() < 0.35:
        changes["rate"] = force * 2 * np.pi / period * random.uniform(0.8, 3)
    if random.random() < 0.35:
        changes |= {"eta": random.uniform(0.4, 0.8), "rho": 10 ** random.uniform(-1.5, 0)}
    applied = int(random.integers(1, max(2, steps // 12)))
    return Family(problem.replace(**changes), round(applied * dt, 9))
