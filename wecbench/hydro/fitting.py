"""Chooses a radiation model by what control needs: the power bound over the working band."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.hydro.coefficients import Coefficients
from wecbench.hydro.radiation import Radiation, RadiationFit
from wecbench.hydro.response import at_ptos, impedance, stroke_response, working_band
from wecbench.problem.power import power_bound
from wecbench.problem.tables import MAX_STATES

_GOOD_ENOUGH = 0.015
_WORTH_MORE_STATES = 0.8  # the error must shrink to this share
_POINTS = 48  # in the band; half as many more outside it
_LEAST_PRICE = 1e-3  # `lambda1` times the impedance: a loss of about 1% at usual forces


@dataclass(frozen=True)
class Fit:
    """`fitted` has the model's own added mass and damping. The errors are shares, in the band."""

    radiation: Radiation
    fitted: Coefficients
    power_error: float
    worst_frequency: float
    response_error: float
    radiation_error: float

    @property
    def error(self) -> float:
        return max(self.power_error, self.response_error)


def symmetric(matrices: Array) -> Array:
    return (matrices + np.swapaxes(matrices, -1, -2)) / 2


def made_passive(body: Coefficients) -> tuple[Coefficients, int, float]:
    """With damping that never feeds energy in; at how many frequencies it did, and by how much."""
    size = np.sqrt(np.outer(_inertias(body), _inertias(body)))
    values, vectors = np.linalg.eigh(symmetric(body.damping) / size)
    if not values.max() > 0:
        raise InputError("the radiation damping is nowhere above 0; check its sign")
    damping = vectors * values.clip(0)[:, None, :] @ np.swapaxes(vectors, -1, -2) * size
    passive = dataclasses.replace(body, added_mass=symmetric(body.added_mass), damping=damping)
    negative = values.min(axis=1) < -1e-9 * values.max()
    return passive, int(negative.sum()), float(max(-values.min(), 0) / values.max())


def _inertias(body: Coefficients) -> Array:
    return body.mass.diagonal() + np.abs(np.median(body.added_mass, axis=0).diagonal())


def small_price(body: Coefficients, strokes: Array) -> float:
    """A `lambda1` that costs little power, and keeps the control from chasing noise in the fit."""
    reference = working_band(body)[1] / 1.5
    return float(f"{_LEAST_PRICE * (strokes**2 @ (1 / _inertias(body))).min() / reference:.0e}")


def _problem(body: Coefficients) -> tuple[RadiationFit, Array, float]:
    """The scaled fit; the scale of the impedance; and that of frequency."""
    (low, high) = working_band(body)
    omega = body.omega
    reference = high / 1.5
    inertias = _inertias(body)
    wanted = np.append(np.linspace(low, high, _POINTS), np.linspace(0, omega[-1], _POINTS // 2))
    kept = np.unique(np.searchsorted(omega, wanted).clip(max=len(omega) - 1))
    radiation = body.damping + 1j * omega[:, None, None] * (
        body.added_mass - np.median(body.added_mass, axis=0)
    )
    # The bound changes with the impedance relative to the damping, plus what `lambda1` adds.
    damping, whole = (each.diagonal(axis1=1, axis2=2) for each in (body.damping, impedance(body)))
    peak = np.maximum(damping.max(axis=0), 1e-4 * inertias * reference)
    tolerance = damping + _LEAST_PRICE * np.abs(whole) ** 2 / (inertias * reference) + 1e-3 * peak
    outside = np.maximum(np.maximum(low / omega, omega / high), 1)[:, None]
    tolerance += 2 * peak * (outside - 1).clip(max=2)
    weight = np.sqrt(peak / tolerance)
    weight = (weight[:, :, None] * weight[:, None, :])[kept]
    size = np.sqrt(np.outer(peak, peak))
    points = omega[kept]
    target = radiation[kept] / size
    if (
        len(kept) < _POINTS / 2
    ):  # a coarse table must not leave room for resonances between its rows
        between = (points[1:] + points[:-1]) / 2
        order = np.argsort(np.append(points, between))
        target = np.concatenate([target, CubicSpline(points, target)(between)])[order]
        weight = np.concatenate([weight, 0.1 * np.minimum(weight[1:], weight[:-1])])[order]
        points = np.append(points, between)[order]
    return RadiationFit(points / reference, target, weight), np.sqrt(peak), reference


def _judged(body: Coefficients, strokes: Array, radiation: Radiation) -> Fit:
    model = radiation.impedance(body.omega)
    fitted = dataclasses.replace(
        body, added_mass=model.imag / body.omega[:, None, None], damping=model.real
    )
    low, high = working_band(body)
    band = (body.omega >= low) & (body.omega <= high)
    pair = (body.part(band), fitted.part(band))
    lambda1 = small_price(body, strokes)
    exact, bound = (power_bound(*at_ptos(each, strokes), lambda1) for each in pair)
    errors = np.abs(bound - exact) / np.maximum(exact, 0.01 * exact.max())
    stroke, modelled = (stroke_response(each, strokes) for each in pair)
    memory = model[band] - 1j * pair[0].omega[:, None, None] * radiation.added_mass_at_infinity
    return Fit(
        radiation,
        fitted,
        float(errors.max()),
        float(pair[0].omega[errors.argmax()]),
        float(np.abs(modelled - stroke).max() / np.abs(stroke).max()),
        float(np.linalg.norm(impedance(pair[1]) - impedance(pair[0])) / np.linalg.norm(memory)),
    )


def fit_radiation(body: Coefficients, strokes: Array, order: int | None = None) -> Fit:
    """Of the given even order; else the lowest that is good enough, or hard to improve on."""
    d = len(body.dofs)
    (problem, size, reference) = _problem(body)
    most = MAX_STATES - 2 * d
    if order is not None and (order not in range(2, most + 1, 2)):
        raise InputError(f"--order must be an even number from 2 to {most} (got {order!r})")
    stride = 2 * ((d + 1) // 2) * (2 if d > 4 else 1)
    orders = [order] if order else list(range(2 * d, min(4 + 8 * d, most) + 1, stride))
    best = None
    misses = 0
    for each in orders:
        scaled = problem.solve(each)
        inertia = scaled.added_mass_at_infinity * np.outer(size, size) / reference
        inertia += np.median(body.added_mass, axis=0)
        if not np.linalg.eigvalsh(body.mass + inertia).min() > 0:
            continue
        radiation = Radiation(
            scaled.system * reference, scaled.coupling * size * np.sqrt(reference), inertia
        )
        fit = _judged(body, strokes, radiation)
        is_better = best is None or fit.error < _WORTH_MORE_STATES * best.error
        best, misses = (fit, 0) if is_better or best is None else (best, misses + 1)
        if best.error <= _GOOD_ENOUGH or misses == 3:
            break
    if best is None:
        raise InputError("mass plus added mass at infinite frequency is not positive")
    return best
