"""A body's mass and stiffness: the file's or the user's, and whether they can be right."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.base.text import significant
from wecbench.hydro.coefficients import GRAVITY, Coefficients
from wecbench.hydro.mooring import Mooring

_MOST_ADDED_MASS = 200  # times the mass; SI values read as normalised are 1000 times too large
_ROUND_OFF = 1e-3  # of the largest stiffness
_PLAUSIBLE = 1.5  # the factor within which two values that should be equal may differ
_STEADY = 0.25  # the share by which two estimates of a hidden stiffness may differ
_NOTICEABLE = 0.1  # of the inertia
_STATIC = 0.1  # in a long wave, inertia is below this share of the stiffness


def with_hydrostatics(
    body: Coefficients,
    mooring: Mooring,
    *,
    mass: Sequence[float] | None,
    stiffness: Sequence[float] | None,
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
    body = dataclasses.replace(body, mass=masses, stiffness=stiffnesses)
    moored = with_mooring(body, mooring)
    if mass is None and not mooring.stiffness.any():
        _check_mass(body)
    if _is_added_mass_possible(body) and stiffness is None:
        afloat = moored.stiffness - np.diag(mooring.stiffness)
        _check_stiffness(dataclasses.replace(body, stiffness=afloat))
    return moored


def with_mooring(body: Coefficients, mooring: Mooring) -> Coefficients:
    return dataclasses.replace(
        body,
        stiffness=_restoring(body.stiffness + np.diag(mooring.stiffness), body.mass),
        friction=body.friction_matrix.diagonal() + mooring.damping,
    )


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
            "capsize or sink; give --stiffness, --mooring or --hinge"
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


def _hidden_stiffness(omega: Array, added_mass: Array) -> float:
    """`K`, if the added mass of the longest waves goes as `A - K / omega^2`; else 0."""
    rows = np.unique(np.searchsorted(omega, omega[0] * np.array([1, 1.9, 3.5])))
    rows = rows[rows < len(omega)]
    if len(rows) < 3:
        return 0.0
    first, second = -np.diff(added_mass[rows]) / np.diff(omega[rows] ** -2.0)
    return float(first) if abs(first - second) < _STEADY * abs(first) else 0.0


def _is_added_mass_possible(body: Coefficients) -> bool:
    """In the longest waves it is the water's kinetic energy, which is finite and above 0.

    It may fall below 0 only near a resonance of the water, as in a moonpool.
    """
    for number, dof in enumerate(body.dofs):
        added_mass = body.added_mass[:, number, number]
        inertia = body.mass[number, number] + abs(added_mass[-1])
        hidden = _hidden_stiffness(body.omega, added_mass)
        if abs(hidden) > _NOTICEABLE * inertia * body.omega[0] ** 2:
            cause = f"goes as 1/omega^2, as if it held a stiffness of {significant(hidden)}"
        elif min(np.median(added_mass), added_mass[:2].max()) < -_NOTICEABLE * inertia:
            cause = "is below 0 in the longest waves, or in most"
        else:
            continue
        warn(
            f"The added mass for {dof} {cause}. No hull has such an added mass, so the natural "
            "period is wrong however well it fits. Check how the file was made."
        )
        return False
    return True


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
