"""What the coefficients say of a device in the frequency domain."""

import numpy as np
from scipy.interpolate import CubicSpline

from wecbench.base.arrays import Array, ComplexArray
from wecbench.base.errors import InputError, unknown
from wecbench.hydro.coefficients import Coefficients, Dof

# The band that matters lies around resonance and the rise of the damping.
_BELOW = 0.4
_ABOVE = 1.5
_WIDEST = 6.0


def kinematics(dofs: tuple[Dof, ...], pto: str | None) -> Array:
    """One row per power take-off: its stroke in terms of the degrees of freedom."""
    is_pair = len(dofs) == 2 and dofs[0].mode == dofs[1].mode
    pto = pto or ("between" if is_pair else "each")
    if pto not in ("between", "each"):
        raise unknown("--pto", pto, ("between", "each"))
    each = np.eye(len(dofs))
    if pto == "between" and (len(dofs) < 2 or len({dof.mode for dof in dofs}) > 1):
        raise InputError("--pto between needs two or more bodies that move in the same way")
    return each if pto == "each" else each[:-1] - each[1:]


def natural_frequency(body: Coefficients) -> float | None:
    """The lowest root of `omega^2 (M + A(omega)) = K`, for the first motion with a stiffness."""
    squares = body.stiffness.diagonal() / body.mass.diagonal()
    sprung = np.flatnonzero(squares > (body.omega[0] / 10) ** 2)
    if not len(sprung):
        return None
    at = sprung[0]
    inertia = body.mass[at, at] + body.added_mass[:, at, at]
    stiffness = body.stiffness[at, at]
    roots = CubicSpline(body.omega, body.omega**2 * inertia).solve(stiffness, extrapolate=False)
    nearest = 0 if body.omega[0] ** 2 * inertia[0] > stiffness else -1
    return float(roots[0] if len(roots) else np.sqrt(stiffness / abs(inertia[nearest])))


def working_band(body: Coefficients) -> tuple[float, float]:
    """The frequencies at which a controller can take power: where the device radiates well."""
    damping = body.damping[:, 0, 0]
    rise = float(body.omega[np.argmax(damping >= damping.max() / 2)])
    marks = rise, natural_frequency(body) or rise
    high = min(_ABOVE * max(marks), body.omega[-1])
    low = max(_BELOW * min(marks), high / _WIDEST, body.omega[0])
    is_covered = np.sum((body.omega >= low) & (body.omega <= high)) >= 3
    return (low, high) if is_covered else (body.omega[0], body.omega[-1])


def impedance(body: Coefficients) -> ComplexArray:
    """Force over velocity of the whole device."""
    s = 1j * body.omega[:, None, None]
    resistance = body.damping + body.friction_matrix
    return np.asarray(s * (body.mass + body.added_mass) + resistance + body.stiffness / s)


def at_ptos(body: Coefficients, strokes: Array) -> tuple[ComplexArray, ComplexArray]:
    """The PTOs' mobility matrix, and their free velocity per metre of wave amplitude."""
    admittance = strokes @ np.linalg.inv(impedance(body))
    return np.asarray(admittance @ strokes.T, complex), (admittance @ body.force[:, 0, :, None])[
        ..., 0
    ]


def stroke_response(body: Coefficients, strokes: Array, damper: float = 0.0) -> ComplexArray:
    """Each PTO's stroke per metre of wave amplitude, with a linear damper on each."""
    mobility, free = at_ptos(body, strokes)
    velocity = np.linalg.solve(np.eye(len(strokes)) + damper * mobility, free[..., None])[..., 0]
    return np.asarray(velocity / (1j * body.omega[:, None]))
