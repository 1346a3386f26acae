"""Chooses a radiation model by what control needs: the power bound over the working band."""

import dataclasses
from collections.abc import Iterable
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

POOR_FIT = 0.1
FAINT_DAMPING = 0.01  # of its peak
_GOOD_ENOUGH = 0.015
# The share of its peak below which a fit does not resolve the damping. The usual one is robust to
# noise. The fine one is for a motion that is almost free of waves, as a flap's about its centre.
_USUAL_FLOOR = 1e-3
_FINE_FLOOR = 1e-5
_WORTH_MORE_STATES = 0.8  # the error must shrink to this share
_POINTS = 48  # in the band; half as many more outside it
_LEAST_PRICE = 1e-3  # `lambda1` times the impedance: a loss of about 1% at usual forces


@dataclass(frozen=True)
class Fit:
    """`fitted` has the model's own added mass and damping. The errors are shares, in the band."""

    radiation: Radiation
    fitted: Coefficients
    power_error: float
    response_error: float
    radiation_error: float
    band: Array  # its frequencies
    errors: Array  # the larger of the two kinds, at each of those

    @property
    def error(self) -> float:
        return max(self.power_error, self.response_error)

    @property
    def order(self) -> int:
        return len(self.radiation.system)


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


def _problem(body: Coefficients, floor: float) -> tuple[RadiationFit, Array, float]:
    """The scaled fit; the scale of the impedance; and that of frequency."""
    low, high = working_band(body)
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
    tolerance = damping + _LEAST_PRICE * np.abs(whole) ** 2 / (inertias * reference) + floor * peak
    tolerance += body.friction_matrix.diagonal()
    outside = np.maximum(np.maximum(low / omega, omega / high), 1)[:, None]
    tolerance += 2 * peak * (outside - 1).clip(max=2)
    weight = np.sqrt(peak / tolerance)
    weight = (weight[:, :, None] * weight[:, None, :])[kept]
    size = np.sqrt(np.outer(peak, peak))
    points = omega[kept]
    target = radiation[kept] / size
    if len(kept) < _POINTS / 2:  # a coarse table must leave no room for resonances between rows
        between = (points[1:] + points[:-1]) / 2
        order = np.argsort(np.append(points, between))
        target = np.concatenate([target, CubicSpline(points, target)(between)])[order]
        weight = np.concatenate([weight, 0.1 * np.minimum(weight[1:], weight[:-1])])[order]
        points = np.append(points, between)[order]
    return RadiationFit(points / reference, target, weight, floor), np.sqrt(peak), reference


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
    response_errors = np.abs(modelled - stroke).max(axis=1) / np.abs(stroke).max()
    misfit = np.linalg.norm(impedance(pair[1]) - impedance(pair[0]))
    return Fit(
        radiation=radiation,
        fitted=fitted,
        power_error=float(errors.max()),
        response_error=float(response_errors.max()),
        radiation_error=float(misfit / np.linalg.norm(memory)),
        band=pair[0].omega,
        errors=np.maximum(errors, response_errors),
    )


def most_states(body: Coefficients) -> int:
    return MAX_STATES - 2 * len(body.dofs)


def least_damping(body: Coefficients) -> Array:
    """That of the least damped motion at each frequency, as a share of the peak."""
    sizes = np.sqrt(np.abs(body.damping.diagonal(axis1=1, axis2=2)).max(axis=0)).clip(1e-30)
    return np.asarray(np.linalg.eigvalsh(symmetric(body.damping / np.outer(sizes, sizes)))[:, 0])


def _is_faint_where_worst(body: Coefficients, fit: Fit) -> bool:
    """A dip at one frequency alone is a fault of the data, which a fit must not follow."""
    worst = int(np.abs(body.omega - fit.band[fit.errors.argmax()]).argmin())
    is_faint = least_damping(body)[max(worst - 1, 0) : worst + 2] < FAINT_DAMPING
    return bool(is_faint.sum() > 1)


def _search(
    body: Coefficients, strokes: Array, orders: Iterable[int], *, floor: float, patience: int
) -> Fit | None:
    """The lowest order that is good enough, or that `patience` further ones hardly improve on."""
    problem, size, reference = _problem(body, floor)
    best = None
    misses = 0
    for order in orders:
        scaled = problem.solve(order)
        inertia = scaled.added_mass_at_infinity * np.outer(size, size) / reference
        inertia += np.median(body.added_mass, axis=0)
        if not np.linalg.eigvalsh(body.mass + inertia).min() > 0:
            continue
        coupling = scaled.coupling * size * np.sqrt(reference)
        fit = _judged(body, strokes, Radiation(scaled.system * reference, coupling, inertia))
        if best is None or fit.error < _WORTH_MORE_STATES * best.error:
            best = fit
            misses = 0
        else:
            misses += 1
        if best.error <= _GOOD_ENOUGH or misses == patience:
            break
    return best


def fit_radiation(body: Coefficients, strokes: Array, order: int | None = None) -> Fit:
    """Of the given even order, or else of the lowest that will do. A poor fit is tried harder."""
    d = len(body.dofs)
    most = most_states(body)
    if order is not None and (order not in range(2, most + 1, 2)):
        raise InputError(f"--order must be an even number from 2 to {most} (got {order!r})")
    stride = 2 * ((d + 1) // 2) * (2 if d > 4 else 1)
    orders = [order] if order else range(2 * d, min(4 + 8 * d, most) + 1, stride)
    fit = _search(body, strokes, orders, floor=_USUAL_FLOOR, patience=3)
    if fit is None:
        raise InputError("mass plus added mass at infinite frequency is not positive")
    if fit.error <= POOR_FIT or not _is_faint_where_worst(body, fit):
        return fit
    orders = [order] if order else range(fit.order, most + 1, stride)
    finer = _search(body, strokes, orders, floor=_FINE_FLOOR, patience=6 if d <= 2 else 3)
    # A slow pole can also chase noise, so the finer fit must be clearly better.
    return finer if finer and finer.error < _WORTH_MORE_STATES * fit.error else fit
