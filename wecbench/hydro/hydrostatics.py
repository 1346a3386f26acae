"""A body's mass and stiffness: the file's or the user's, and whether they can be right."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.base.text import significant
from wecbench.hydro.coefficients import GRAVITY, Coefficients

_MOST_ADDED_MASS = 200  # times the mass; SI values read as normalised are 1000 times too large
_ROUND_OFF = 1e-3  # of the largest stiffness
_PLAUSIBLE = 1.5  # the factor within which two values that should be equal may differ
_STATIC = 0.1  # in a long wave, inertia is below this share of the stiffness


def with_hydrostatics(
    body: Coefficients, *, mass: Sequence[float] | None, stiffness: Sequence[float] | None
) -> Coefficients:
    """What the user gives replaces the file's, and is not doubted."""
    masses = _matrix(body, "mass", mass)
    stiffnesses = _matrix(body, "stiffness", stiffness)
    if not np.linalg.eigvalsh(masses).min() > 0:
        raise InputError(
            f"the mass must be above 0 (got {masses.diagonal().tolist()}); give --mass"
        )
    if np.median(body.added_mass[:, 0, 0]) > _MOST_ADDED_MASS * masses[0, 0]:
        raise InputError(
            f"the added mass is over {_MOST_ADDED_MASS} times the mass; check the mass, and "
            "in a CSV of SI values add the note '# units=SI'"
        )
    body = dataclasses.replace(body, mass=masses, stiffness=_restoring(stiffnesses, masses))
    if mass is None:
        _check_mass(body)
    if stiffness is None:
        _check_stiffness(body)
    return body


def _matrix(body: Coefficients, name: str, given: Sequence[float] | None) -> Array:
    stated = getattr(body, name)
    dofs = ", ".join(map(str, body.dofs))
    if given is not None and len(given) != len(stated):
        raise InputError(f"--{name} needs {len(stated)} value(s), one for each of {dofs}")
    matrix = (stated + stated.T) / 2 if given is None else np.diag(np.array(given, dtype=float))
    if given is None and np.isnan(matrix).any():
        raise InputError(f"the file does not state the {name} for {dofs}; give --{name}")
    if not np.all(np.abs(matrix) < 1e30):
        raise InputError(f"the {name} must be finite (got {matrix.diagonal().tolist()})")
    return np.asarray(matrix)


def _restoring(stiffness: Array, mass: Array) -> Array:
    """With round-off below zero removed, as a submerged body or a surge leaves it."""
    size = np.sqrt(np.outer(mass.diagonal(), mass.diagonal()))
    values, vectors = np.linalg.eigh(stiffness / size)
    if values.min() < -_ROUND_OFF * max(values.max(), GRAVITY / 100):
        raise InputError(
            f"the stiffness is negative ({stiffness.diagonal().tolist()}), so the body would "
            "capsize or sink; give --stiffness, with that of any mooring"
        )
    return stiffness if values.min() >= 0 else vectors * values.clip(0) @ vectors.T * size


def _differ(first: float, second: float) -> bool:
    return max(first, second) > _PLAUSIBLE * min(first, second)


def _check_mass(body: Coefficients) -> None:
    if body.displaced is None:
        return
    for dof, mass, water in zip(body.dofs, body.mass.diagonal(), body.displaced, strict=True):
        if water > 0 and _differ(mass, water):
            warn(
                f"The mass for {dof} is {significant(mass)} kg, but the body displaces "
                f"{significant(water)} kg of water. Unless a mooring or a hinge bears the "
                "difference, give --mass."
            )


def _check_stiffness(body: Coefficients) -> None:
    """A very long wave lifts a body as a rise of the water would."""
    for number, dof in enumerate(body.dofs):
        stiffness = body.stiffness[number, number]
        force = abs(body.force[0, 0, number])
        inertia = body.mass[number, number] + body.added_mass[0, number, number]
        is_long = body.omega[0] ** 2 * inertia < _STATIC * max(stiffness, force)
        if dof.mode == "heave" and is_long and _differ(stiffness, force):
            warn(
                f"The stiffness for {dof} is {significant(stiffness)} N/m, but the longest wave "
                f"pushes with {significant(force)} N/m, and the two should be nearly equal. "
                "Check the units, or give --stiffness."
            )
