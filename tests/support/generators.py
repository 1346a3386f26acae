"""Problems with a real generator."""

import json

import numpy as np
from places import SUPPORT
from scipy.linalg import expm
from wider import wider_problem

import wecbench

# The best optima that 16 starts of IPOPT found on the literal model, with their controls.
REFERENCES = {case["name"]: case for case in json.loads((SUPPORT / "net.json").read_text())}

HARD = json.loads((SUPPORT / "local_optima.json").read_text())  # problems that once went wrong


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


def passive_from_rest(seed):
    """One mass, in random units. The seed's last bits choose drag, a spring, and the kind of sea.

    A regular wave starts at 0, so that only a first force of 0 is feasible. An irregular one starts
    near 0, or is 0 for a few steps.
    """
    random = np.random.default_rng([29, seed])
    has_drag, has_spring, is_irregular = (seed >> bit & 1 for bit in range(3))
    mass, length, clock = 10 ** random.uniform([-1, -2, -1], [6, 0.5, 0.7])
    force = mass * length / clock**2
    step = random.uniform(0.15, 0.9)
    steps = int(random.integers(5, 25))
    system = np.zeros((5, 5))
    system[0] = [-random.uniform(0.05, 0.6), -has_spring * random.uniform(0.5, 3), 0, 1, 1]
    system[1, 0] = 1
    system[2, 0] = random.uniform(0, 0.7)
    system[0, 2] = -system[2, 0]
    system[2, 2] = -random.uniform(0.3, 3)
    units = np.array([length / clock, length, 1.0])
    model = expm(system * step)[:3] * units[:, None] / [*units, force, force]
    period = random.uniform(3, 8)
    angles = 2 * np.pi * step * np.arange(steps + 1) / period
    wave = np.sin(angles)
    if is_irregular:
        wave = np.sin(np.outer(angles, random.uniform(0.6, 1.6, 5))) @ random.normal(size=5) / 2
        wave[0] = random.choice([0, 1e-4, 1e-2]) * random.normal()
        wave[1 : random.integers(1, 4)] *= wave[0] != 0
    drag = has_drag * 10 ** random.uniform(-1, 1.3) * force * (clock / length) ** 2
    return wecbench.load(
        {
            "device": {
                "A": model[:, :3],
                "b": model[:, 3],
                "c": model[:, 4],
                "dt": step * clock,
                "drag": drag,
            },
            "wave": {"inputs": (force * wave).tolist(), "period": period * clock},
            "limits": {
                "gamma": force * 10 ** random.uniform(-0.5, 1),
                "delta": 100 * length,
                "reverse": 0.0,
            },
            "cost": {
                "objective": "net",
                "efficiency": random.uniform(0.6, 0.95),
                "lambda1": 10 ** random.uniform(-4, -1) * length / clock / force,
                "lambda2": 0.0,
            },
        }
    )
