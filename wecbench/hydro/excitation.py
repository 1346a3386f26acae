"""The wave force between a file's frequencies, as a table that straight lines can follow.

The phase of a body far from the origin turns by the wave's travel, `k d`, which can be several
turns from one frequency to the next. That part is taken out, the rest is interpolated, and the
travel is put back.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from wecbench.base.arrays import Array, ComplexArray
from wecbench.hydro.coefficients import Coefficients
from wecbench.hydro.device_file import rounded
from wecbench.hydro.dispersion import wavenumber

_FARTHEST = 1000.0  # from the origin, in m
_DEPTHS = (np.inf, 160.0, 80.0, 56.0, 40.0, 28.0, 20.0, 14.0, 10.0, 7.0, 5.0, 3.0, 1.5)
_MOST_PAIRS = 200  # of neighbouring frequencies, in the search for the distance
_MOST_DISTANCES = 8000
_ERROR = 5e-4  # of the force at that frequency
_NEGLIGIBLE = 0.05  # below this share of its peak, a force is held to the error at that share
_FINEST_TURN = 0.02  # rad
_MOST_POINTS = 200_000


class _Travel(NamedTuple):
    roughness: float
    distance: float
    depth: float


def _travel(omega: Array, force: ComplexArray) -> _Travel:
    """The distance and the depth that leave the smoothest force."""
    size = np.abs(force)
    floor = _NEGLIGIBLE * size.max()
    if not floor > 0:
        return _Travel(0.0, 0.0, np.inf)
    pairs = np.arange(len(omega) - 1)[:: len(omega) // _MOST_PAIRS + 1]
    unit = force / np.maximum(size, floor)
    turns = unit[pairs + 1] * unit[pairs].conj()

    def best_at(depth: float) -> _Travel:
        steps = np.diff(wavenumber(omega, depth))[pairs]

        def roughness(distance: Array | float) -> Array:
            left = turns * np.exp(1j * np.multiply.outer(distance, steps))
            return np.asarray((np.abs(turns) - left.real).sum(axis=-1))

        spacing = 0.5 / np.average(steps, weights=np.abs(turns) + 1e-12)
        reach = min(int(_FARTHEST / spacing) + 1, _MOST_DISTANCES // 2)
        distances = spacing * np.arange(-reach, reach + 1)
        # Even steps in wavenumber make distances equal that are a turn apart: take the nearest.
        rough = distances[np.argmin(roughness(distances) + 1e-6 * np.abs(distances / spacing))]
        fine = minimize_scalar(roughness, bounds=(rough - spacing, rough + spacing))
        return _Travel(float(fine.fun), float(fine.x), depth)

    return min(map(best_at, _DEPTHS))


def _curve(omega: Array, force: ComplexArray, travel: _Travel) -> Callable[[Array], ComplexArray]:
    def delay(frequencies: Array) -> ComplexArray:
        return np.asarray(np.exp(-1j * travel.distance * wavenumber(frequencies, travel.depth)))

    at_origin = CubicSpline(omega, force / delay(omega))
    return lambda frequencies: at_origin(frequencies) * delay(frequencies)


def _fine_grid(omega: Array, travels: list[_Travel]) -> Array:
    turns = [abs(travel.distance) * np.diff(wavenumber(omega, travel.depth)) for travel in travels]
    counts = np.maximum(np.max(turns, axis=0) / _FINEST_TURN, 16)
    counts = np.ceil(counts * min(_MOST_POINTS / counts.sum(), 1)).astype(int)
    pieces = [
        np.linspace(low, high, count, endpoint=False)
        for low, high, count in zip(omega, omega[1:], counts, strict=False)
    ]
    return np.concatenate([*pieces, omega[-1:]])


def _needed_rows(omega: Array, forces: ComplexArray) -> list[int]:
    peaks = np.abs(forces).max(axis=0)
    peaks = np.maximum(peaks, 1e-4 * peaks.max())
    allowed = _ERROR * np.maximum(np.abs(forces), _NEGLIGIBLE * peaks)
    kept = {0, len(omega) - 1}
    spans = [(0, len(omega) - 1)]
    while spans:
        first, last = spans.pop()
        rows = slice(first, last + 1)
        along = (omega[rows, None] - omega[first]) / (omega[last] - omega[first])
        line = forces[first] + (forces[last] - forces[first]) * along
        if last - first > 1 and np.any(np.abs(line - forces[rows]) > allowed[rows]):
            middle = (first + last) // 2
            kept.add(middle)
            spans += [(first, middle), (middle, last)]
    return sorted(kept)


def excitation_table(body: Coefficients) -> Array:
    """The rows of `device.excitation`."""
    given = body.force[:, 0].T
    travels = [_travel(body.omega, force) for force in given]
    omega = _fine_grid(body.omega, travels)
    curves = [
        _curve(body.omega, force, travel) for force, travel in zip(given, travels, strict=True)
    ]
    forces = np.column_stack([curve(omega) for curve in curves])
    rows = _needed_rows(omega, forces)
    table = np.column_stack([omega[rows], forces[rows].view(float)])
    table = np.vectorize(lambda value: rounded(value, 7))(table)
    return np.asarray(table[np.append(True, np.diff(table[:, 0]) > 0)])
