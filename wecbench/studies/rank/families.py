"""The standard test set. Any change to a family needs a new `SET_VERSION`."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from wecbench.base.errors import InputError
from wecbench.base.plain import Tables
from wecbench.controller.options import ControllerOptions
from wecbench.problem import Problem, load

SET_VERSION = 4
_SEAS = 4  # of a family with an irregular sea, since version 3
_CAUSAL_SEAS = 8  # its Tc is short, so a few seas would give it only a few waves


@dataclass(frozen=True)
class Family:
    """The windows of one closed loop. `update` is Tc; by default the problem's usual one."""

    problem: Problem
    update: float | None = None
    about: str = ""
    further_seeds: tuple[int, ...] = ()  # of more seas, which share the timed windows
    causal: ControllerOptions | None = None  # without it, the state and the forecast are exact


@dataclass(frozen=True)
class _Recipe:
    source: str  # in the catalog
    update: float
    about: str
    changes: Tables = field(default_factory=dict)
    noise: tuple[float, float] | None = None  # of a causal controller's sensors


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
_NET: Tables = {"objective": "net", "efficiency": 0.8}


def _variant(name: str, about: str, changes: Tables, update: float | None = None) -> _Recipe:
    recipe = _STANDARD[name]
    return _Recipe(recipe.source, update or recipe.update, about, recipe.changes | changes)


_SINCE_VERSION_3 = {
    "rm3-rate": _variant("rm3", "rm3 with an active rate limit", {"rate": 2e5}),
    "no-costs-rate": _variant("no-costs", "a rate limit on a short horizon", {"rate": 5e5}),
    "no-costs-200": _variant("no-costs", "no costs, over 200 steps", {"steps": 200}),
    "long-rate": _variant("long", "a rate limit on a long horizon", {"rate": 3e5}),
    "long-slow": _variant("long", "a long horizon with a stale warm start", {}, update=5.0),
    "net-sphere": _Recipe(
        "sphere-net", 0.6, "a real generator, with drag and a rating", {"dt": 0.2, "steps": 60}
    ),
    "net-wavestar": _variant("wavestar", "net energy at tank scale", _NET | {"efficiency": 0.7}),
    "net-array2": _variant("array2", "net energy of 2 floats", _NET),
}
_BUOY_NOISE = (0.002, 0.005)


def _causal_sphere(about: str, changes: Tables) -> _Recipe:
    return _Recipe("sphere-net", 0.2, about, {"dt": 0.2, "steps": 40} | changes, _BUOY_NOISE)


def _causal(name: str, noise: tuple[float, float]) -> _Recipe:
    return dataclasses.replace(_STANDARD[name], noise=noise)


_SINCE_VERSION_4 = {
    "causal-mild": _causal_sphere("the net sphere, in Hs 1.5 m and Tp 9 s", {"height": 1.5}),
    "causal-steep": _causal_sphere(
        "the net sphere, in Hs 4.5 m and Tp 8 s", {"height": 4.5, "period": 8.0}
    ),
    "causal-flap": _causal("flap", (5e-4, 1e-3)),
    "causal-wecsim-mpc": _causal("wecsim-mpc", _BUOY_NOISE),
    "causal-wavestar": _causal("wavestar", (1e-4, 1e-3)),
    "causal-array2": _causal("array2", _BUOY_NOISE),
    "causal-passive": _causal_sphere("the net sphere, with no reverse power", {"reverse": 0.0}),
    "causal-lag": _causal_sphere("the net sphere, with a lag of 0.3 s", {"lag": 0.3}),
}
_VERSIONS = {
    2: _STANDARD,
    3: _STANDARD | _SINCE_VERSION_3,
    4: _STANDARD | _SINCE_VERSION_3 | _SINCE_VERSION_4,
}
_QUICK = ("paper-soft", "nearly-infeasible", "wecsim-mpc", "wavestar", "array2", "causal-wavestar")


def standard_set(quick: bool = False, version: int = SET_VERSION) -> list[Family]:
    """Each family's seas come from its own seeds, which are all below 1,000."""
    if version not in _VERSIONS:
        raise InputError(
            f"the standard set has versions 2 to {SET_VERSION} (got {version!r:.20}); version 1 "
            "is version 2 with wrong wave forces on the arrays, and commit 2a4a9d8 runs it"
        )
    return [
        _family(name, recipe, seed, has_one_sea=quick or version == 2)
        for seed, (name, recipe) in enumerate(_VERSIONS[version].items(), 1)
        if name in _QUICK or not quick
    ]


def _family(name: str, recipe: _Recipe, seed: int, *, has_one_sea: bool) -> Family:
    problem = load(recipe.source).replace(name=name, seed=seed, **recipe.changes)
    is_regular = np.array_equal(problem.wave_inputs, problem.replace(seed=seed + 1).wave_inputs)
    seas = 1 if is_regular or has_one_sea else _CAUSAL_SEAS if recipe.noise else _SEAS
    further = tuple(seed + 100 * number for number in range(1, seas))
    causal = ControllerOptions(estimator="kalman", noise=recipe.noise) if recipe.noise else None
    return Family(problem, recipe.update, recipe.about, further, causal)
