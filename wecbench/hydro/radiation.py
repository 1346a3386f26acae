"""The radiation memory as a state-space model that is stable and passive by construction.

The model is `s' = (J - R) s + G v`, with force `-G.T s`, `J` skew and `R` positive and
diagonal. Its energy `|s|^2 / 2` can only come from the body, whatever the fit does.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from wecbench.base.arrays import Array, ComplexArray
from wecbench.base.errors import InputError
from wecbench.hydro.coefficients import Coefficients

MAX_ORDER = 12
_GOOD_ENOUGH = 0.01
_WORTH_TWO_STATES = 0.85  # the error must shrink to this share
_MAX_POINTS = 150
# In units of the natural frequency, these keep each pole slow enough for the time step.
_LEAST_LOSS, _MOST_LOSS, _MOST_COUPLING = 0.003, 8.0, 5.0


@dataclass(frozen=True)
class Radiation:
    """`error` is the weighted RMS misfit of the impedance, relative to the impedance."""

    system: Array
    coupling: Array
    added_mass_at_infinity: Array
    error: float

    def coefficients(self, omega: Array) -> tuple[Array, Array]:
        """Added mass and damping."""
        impedance = self.coupling.T @ _resolve(self.system, self.coupling, omega)
        return self.added_mass_at_infinity + impedance.imag / omega[:, None, None], impedance.real


def _resolve(system: Array, coupling: Array, omega: Array) -> ComplexArray:
    shifted = 1j * omega[:, None, None] * np.eye(len(system)) - system
    return np.asarray(np.linalg.solve(shifted, coupling), dtype=complex)


def _symmetric(matrices: Array) -> Array:
    return (matrices + np.swapaxes(matrices, -1, -2)) / 2


def mended_damping(damping: Array) -> tuple[Array, int, float]:
    """Damping that never feeds energy in; at how many frequencies it did, and the worst share."""
    values, vectors = np.linalg.eigh(_symmetric(damping))
    if not values.max() > 0:
        raise InputError("the radiation damping is nowhere above 0; check its sign")
    mended = vectors * np.maximum(values, 0)[:, None, :] @ np.swapaxes(vectors, -1, -2)
    negative = values.min(axis=1) < -1e-9 * values.max()
    return mended, int(negative.sum()), float(max(-values.min(), 0) / values.max())


def natural_frequency(body: Coefficients) -> float:
    """Of the first body alone, roughly."""
    assert body.mass is not None and body.stiffness is not None
    inertia = body.mass[0] + max(np.median(body.added_mass[:, 0, 0]), 0)
    return float(np.sqrt(body.stiffness[0] / inertia))


class _Fit:
    """Scaled least squares. The parameters are `J` below its diagonal, `R`, then `G`.

    With `free_offset`, an error in the added mass at infinity is fitted too, by projection.
    """

    def __init__(self, omega: Array, target: ComplexArray, free_offset: bool) -> None:
        self.omega, self.target, self.bodies = omega, target, target.shape[1]
        # Above resonance inertia rules the motion, and boundary-element data turn noisy.
        self.weight = 1 / np.maximum(omega, 1) ** 2
        slope = self.weight * omega
        self._offset = slope * free_offset / (slope @ slope)

    def unpack(self, x: Array, order: int) -> tuple[Array, Array]:
        below = np.tril_indices(order, -1)
        skew, count = np.zeros((order, order)), len(below[0])
        skew[below] = x[:count]
        return skew - skew.T - np.diag(x[count : count + order]), x[count + order :].reshape(
            order, -1
        )

    def misfit(self, system: Array, coupling: Array) -> ComplexArray:
        return coupling.T @ _resolve(system, coupling, self.omega) - self.target

    def offset(self, misfit: ComplexArray) -> Array:
        return np.tensordot(self._offset * self.weight, misfit.imag, 1)

    def rows(self, misfit: ComplexArray) -> Array:
        """Weighted real residuals; a last axis, of parameters, is kept."""
        rest = misfit - 1j * np.multiply.outer(self.omega, self.offset(misfit))
        weighted = (rest.T * self.weight).T.reshape(-1, *misfit.shape[3:])
        return np.concatenate([weighted.real, weighted.imag])

    def jacobian(self, x: Array, order: int) -> Array:
        system, coupling = self.unpack(x, order)
        right, left = (_resolve(each, coupling, self.omega) for each in (system, system.T))
        by_system, eye = np.einsum("wia,wjb->wabij", left, right), np.eye(self.bodies)
        by_coupling = np.einsum("ac,wib->wabic", eye, right) + np.einsum("wia,bc->wabic", left, eye)
        (i, j), k = np.tril_indices(order, -1), np.arange(order)
        parts = by_system[..., i, j] - by_system[..., j, i], -by_system[..., k, k]
        return self.rows(
            np.concatenate([*parts, by_coupling.reshape(*parts[0].shape[:3], -1)], axis=3)
        )

    def grow(self, system: Array, coupling: Array, frequency: float) -> tuple[float, Array, Array]:
        """Add an oscillator at `frequency` and refit everything."""
        order = len(system) + 2
        system = np.pad(system, (0, 2))
        system[-2:, -2:] = [[-frequency, -frequency], [frequency, -0.04]]
        coupling = np.vstack([coupling, np.full((2, self.bodies), [[0.3], [0.03]])])
        coupling[-2:, 1:] *= -0.5
        skew = system[np.tril_indices(order, -1)]
        sizes = len(skew), order, coupling.size
        lower = np.repeat([-_MOST_COUPLING, _LEAST_LOSS, -np.inf], sizes)
        upper = np.repeat([_MOST_COUPLING, _MOST_LOSS, np.inf], sizes)
        x = least_squares(
            lambda x: self.rows(self.misfit(*self.unpack(x, order))),
            np.clip(np.concatenate([skew, -system.diagonal(), coupling.ravel()]), lower, upper),
            lambda x: self.jacobian(x, order),
            (lower, upper),
            loss="soft_l1",  # spikes at irregular frequencies must not steer the fit
            f_scale=0.02,
            ftol=1e-5,
            max_nfev=80,
        ).x
        system, coupling = self.unpack(x, order)
        error = np.linalg.norm(self.rows(self.misfit(system, coupling)))
        return float(error / np.linalg.norm(self.rows(self.target))), system, coupling


def fit_radiation(body: Coefficients, order: int | None = None) -> Radiation:
    """Of the given even order; else the lowest that fits to 1%, or that more hardly improves."""
    assert body.mass is not None
    kept = np.unique(np.linspace(0, len(body.omega) - 1, _MAX_POINTS).round().astype(int))
    omega, added_mass, pace = (
        body.omega[kept],
        _symmetric(body.added_mass[kept]),
        natural_frequency(body),
    )
    stated = body.added_mass_at_infinity
    at_infinity = np.median(added_mass[-5:], axis=0) if stated is None else _symmetric(stated)
    impedance = mended_damping(body.damping)[0][kept] + 1j * omega[:, None, None] * (
        added_mass - at_infinity
    )
    # A heavy body moves little, so its errors count in proportion to its inertia.
    size = np.sqrt(body.mass + np.abs(at_infinity.diagonal()))
    size *= np.sqrt(np.abs(impedance.real / np.outer(size, size)).max())
    fit = _Fit(omega / pace, impedance / np.outer(size, size), free_offset=stated is None)

    error, system, coupling = np.inf, np.zeros((0, 0)), np.zeros((0, body.bodies))
    while len(system) < (order or MAX_ORDER) and (order or error > _GOOD_ENOUGH):
        grown = min(
            (fit.grow(system, coupling, each) for each in (0.5, 1.0, 2.0)), key=lambda t: t[0]
        )
        if not order and grown[0] > _WORTH_TWO_STATES * error:
            break
        error, system, coupling = grown
    at_infinity = (
        at_infinity
        - _symmetric(fit.offset(fit.misfit(system, coupling))) * np.outer(size, size) / pace
    )
    return Radiation(system * pace, coupling * size * np.sqrt(pace), at_infinity, error)
