"""Heave coefficients in one convention, whichever file they came from."""

from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array, ComplexArray
from wecbench.base.errors import InputError

SEA_WATER, GRAVITY = 1025.0, 9.81
LEAST_FREQUENCIES = 8


@dataclass(frozen=True)
class Coefficients:
    """SI units and `exp(+i omega t)`. The first axis is frequency; the others are bodies.

    `force` is per metre of wave amplitude. What a file does not state is None.
    """

    omega: Array
    added_mass: Array
    damping: Array
    force: ComplexArray
    mass: Array | None
    stiffness: Array | None
    added_mass_at_infinity: Array | None

    @property
    def bodies(self) -> int:
        return self.force.shape[1]


def from_wamit_units(
    raw: Coefficients, density: float, gravity: float, length: float
) -> Coefficients:
    """Undo WAMIT's normalisation for heave. `raw.mass` is the displaced volume in m^3."""
    inertia, weight = density * length**3, density * gravity * length**2
    return Coefficients(
        raw.omega,
        raw.added_mass * inertia,
        raw.damping * inertia * raw.omega[:, None, None],
        raw.force * weight,
        None if raw.mass is None else raw.mass * density,
        None if raw.stiffness is None else raw.stiffness * weight,
        None if raw.added_mass_at_infinity is None else raw.added_mass_at_infinity * inertia,
    )


def tidied(found: Coefficients) -> tuple[Coefficients, int]:
    """Complete frequencies only, rising; and how many were left out."""
    tables = found.added_mass, found.damping, found.force
    wanted = (found.omega != 0) & ~np.isinf(found.omega)
    complete = wanted & (found.omega > 0)
    for table in tables:
        complete &= np.isfinite(table).all(axis=tuple(range(1, table.ndim)))
    omega, first = np.unique(found.omega[complete], return_index=True)
    if len(omega) < LEAST_FREQUENCIES:
        raise InputError(
            f"only {len(omega)} frequencies are complete; {LEAST_FREQUENCIES} are needed"
        )
    added_mass, damping, force = (table[complete][first] for table in tables)
    rest = found.mass, found.stiffness, found.added_mass_at_infinity
    return Coefficients(omega, added_mass, damping, force, *rest), int(wanted.sum() - len(omega))


def heave_response(body: Coefficients, damper: float = 0.0) -> ComplexArray:
    """The stroke per metre of wave amplitude at each frequency, straight from the tables."""
    assert body.mass is not None and body.stiffness is not None
    s, stroke = 1j * body.omega[:, None, None], np.array([1.0, -1.0])[: body.bodies]
    dynamic_stiffness = (
        s**2 * (np.diag(body.mass) + body.added_mass)
        + s * (body.damping + damper * np.outer(stroke, stroke))
        + np.diag(body.stiffness)
    )
    return np.asarray(np.linalg.solve(dynamic_stiffness, body.force[..., None])[..., 0] @ stroke)
