"""A measured impedance, split into what the Cummins equation needs.

A tank test gives force over velocity, `Z = s M + C + K / s + Zr(s)` with `s = i omega`. `M`, `C`
and `K` come from a fit in which the radiation `Zr` is a sum of passive resonators. What is left
of the data is then fitted as any other file's added mass and damping.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from wecbench.base.arrays import Array, ComplexArray
from wecbench.base.errors import InputError
from wecbench.hydro.coefficients import Coefficients

_RESONATORS = 24  # spread over the measured frequencies, at each damping ratio
_DAMPING_RATIOS = (0.3, 0.6, 1.0)
_MOST_FRICTION = 0.9  # of the least resistance, so that some radiation is left to fit
_MOST_POINTS = 2000
_CLEARLY = 0.5  # one sign's misfit over the other's
_NO_BODY = 0.5  # a misfit above this share of the impedance


@dataclass(frozen=True)
class _Split:
    inertia: float
    friction: float
    stiffness: float
    misfit: float


def as_coefficients(impedance: ComplexArray, omega: Array) -> tuple[Array, Array]:
    """An added mass and a damping that hold the whole impedance."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return (impedance.imag / omega)[:, None, None], impedance.real[:, None, None]


def _impedance(body: Coefficients) -> ComplexArray:
    return np.asarray(body.damping[:, 0, 0] + 1j * body.omega * body.added_mass[:, 0, 0])


def _split(impedance: ComplexArray, omega: Array) -> _Split:
    rows = slice(None, None, len(omega) // _MOST_POINTS + 1)
    target = impedance[rows]
    s = 1j * omega[rows]
    centres = np.geomspace(2 * omega[0], 1.5 * omega[-1], _RESONATORS)
    resonators = [
        s / (s**2 + 2 * ratio * centre * s + centre**2)
        for centre in centres
        for ratio in _DAMPING_RATIOS
    ]
    weights = 1 / (np.abs(target) + 0.1 * np.median(np.abs(target)))
    columns = np.transpose([s, np.ones_like(s), 1 / s, *resonators]) * weights[:, None]
    sizes = np.linalg.norm(columns, axis=0)
    weighted = target * weights
    gains, residual = nnls(
        np.vstack([columns.real, columns.imag]) / sizes,
        np.append(weighted.real, weighted.imag),
        maxiter=100 * len(sizes),
    )
    inertia, friction, stiffness = (gains / sizes)[:3]
    return _Split(inertia, friction, stiffness, float(residual / np.linalg.norm(weighted)))


def conjugated(body: Coefficients) -> Coefficients:
    return dataclasses.replace(body.conjugated(), added_mass=-body.added_mass)


def time_sign(body: Coefficients) -> int:
    """A body is a spring in slow motion and a mass in fast, so its reactance rises for +1."""
    impedance = _impedance(body)
    if not np.median(impedance.real) > 0:
        raise InputError(
            "the impedance's real part is mostly below 0; it must be the force that drives the "
            "body, over the body's velocity"
        )
    plus, minus = (_split(each, body.omega).misfit for each in (impedance, impedance.conj()))
    if min(plus, minus) > _NO_BODY:
        raise InputError(
            "no mass on a spring has this impedance; it must be force over velocity, and not "
            "its inverse or force over position"
        )
    return 1 if plus < _CLEARLY * minus else -1 if minus < _CLEARLY * plus else 0


def separated(body: Coefficients) -> Coefficients:
    """`mass` is then the inertia in fast motion, with the added mass that is left there."""
    impedance = _impedance(body)
    split = _split(impedance, body.omega)
    if not split.inertia > 0:
        raise InputError(
            "the impedance shows no inertia; it must be force over velocity, and reach beyond "
            "the natural frequency"
        )
    least = max(np.percentile(impedance.real, 5), 0.0)
    friction = min(split.friction, _MOST_FRICTION * least)
    squares = body.omega[:, None, None] ** 2
    return dataclasses.replace(
        body,
        added_mass=body.added_mass + split.stiffness / squares - split.inertia,
        damping=body.damping - friction,
        mass=np.array([[split.inertia]]),
        stiffness=np.array([[split.stiffness]]),
        friction=np.array([friction]),
    )
