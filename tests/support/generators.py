"""Problems with a real generator."""

import json

import numpy as np
from places import SUPPORT
from wider import wider_problem

import wecbench

# The best optima that 16 starts of IPOPT found on the literal model, with their controls.
REFERENCES = {case["name"]: case for case in json.loads((SUPPORT / "net.json").read_text())}


def reference(name):
    return wecbench.load(REFERENCES[name]["problem"])


def random_generator(seed, with_drag):
    """Its limits on the motion and the force can be kept, but perhaps not those on the power."""
    random = np.random.default_rng([21, seed])
    problem = wider_problem(seed if seed % 9 < 8 else seed + 1).replace(objective="work")
    problem = problem.replace(steps=min(problem.steps, 60 // problem.forces))
    lossless = wecbench.solve(problem, "riccati").trajectory
    peak = lossless.powers.max(axis=0).clip(min=1e-3 * lossless.peak_power)
    keys = {"objective": "net", "efficiency": random.uniform(0.6, 0.95)}
    if problem.pin is None and random.random() < 0.6:
        keys["rating"] = peak * random.uniform(0.3, 0.9)
    if problem.pin is None and random.random() < 0.4:
        keys["reverse"] = peak * random.choice([0, 0.1, 0.5])
    if with_drag:
        force = np.abs(lossless.forces).max(axis=0)
        keys["drag"] = random.uniform(0.05, 0.5) * force / (lossless.velocities**2).max(axis=0)
    return problem.replace(**keys)
