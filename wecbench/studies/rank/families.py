"""The standard test set. Any change to a family needs a new `SET_VERSION`."""

from dataclasses import dataclass, field

from wecbench.base.plain import Tables
from wecbench.problem import Problem, load

SET_VERSION = 2


@dataclass(frozen=True)
class Family:
    """The windows of one closed loop. `update` is Tc; by default the problem's usual one."""

    problem: Problem
    update: float | None = None
    about: str = ""


@dataclass(frozen=True)
class _Recipe:
    source: str  # in the catalog
    update: float
    about: str
    changes: Tables = field(default_factory=dict)


_WORK: Tables = {"objective": "work", "lambda2": 0.0}
_STANDARD = {
    "paper-free": _Recipe("wave4", 0.4, "the paper's default: no limit binds"),
    "paper-tight": _Recipe("wave4-tight", 0.4, "the paper's eta = 0.1, rho = 1"),
    "paper-soft": _Recipe("wave4-soft", 0.4, "the paper's eta = 0.1, rho = 0.1"),
    "stroke": _Recipe("wave6-stroke", 0.6, "an active stroke limit"),
    "nearly-infeasible": _Recipe(
        "sphere",
        0.2,
        "2% less force could not keep the stroke",
        _WORK
        | {"dt": 0.2, "steps": 50, "lambda1": 1e-8, "delta": 0.5, "gamma": 1.13e5, "period": 7.03},
    ),
    "rm3": _Recipe("rm3-sea", 0.1, "two bodies, with an active force limit", {"gamma": 5e5}),
    "flap": _Recipe("flap", 0.2, "a pitching flap, with active torque and angle limits"),
    "wecsim-mpc": _Recipe("wecsim-mpc", 0.5, "force, rate, stroke and speed limits"),
    "no-costs": _Recipe(
        "sphere-sea",
        0.2,
        "work with no costs: bang-bang, and nearly singular",
        _WORK | {"dt": 0.2, "steps": 60, "lambda1": 0.0, "delta": 1.5, "gamma": 5e5},
    ),
    "wavestar": _Recipe(
        "wavestar",
        0.05,
        "tank scale, in the highest sea",
        {"height": 0.1042, "period": 1.836},
    ),
    "long": _Recipe(
        "sphere-sea",
        0.5,
        "a horizon of 100 s",
        _WORK | {"steps": 1000, "lambda1": 1e-7, "gamma": 3e5},
    ),
    "array2": _Recipe("array2", 0.2, "2 floats"),
    "array4": _Recipe("array4", 0.2, "4 floats"),
    "array8": _Recipe("array8", 0.2, "8 floats"),
}
_QUICK = ("paper-soft", "nearly-infeasible", "wecsim-mpc", "wavestar", "array2")


def standard_set(quick: bool = False) -> list[Family]:
    """Each family's sea comes from its own seed."""
    families = []
    for seed, (name, recipe) in enumerate(_STANDARD.items(), 1):
        if name in _QUICK or not quick:
            problem = load(recipe.source).replace(name=name, seed=seed, **recipe.changes)
            families.append(Family(problem, recipe.update, recipe.about))
    return families
