"""Irregular seas as sums of sinusoids with seeded phases."""

from functools import lru_cache

import numpy as np

from wecbench.base.arrays import Array, ComplexArray
from wecbench.base.errors import InputError

COMPONENTS = 600
_MOST_HARMONICS = 10_000
_NDBC_WIDTHS = np.repeat([0.01, 0.005, 0.01, 0.02], [1, 13, 26, 7])
_NDBC_CENTRES = np.append(0.02, (0.02 + np.cumsum(_NDBC_WIDTHS) - _NDBC_WIDTHS / 2)[1:])


def band_edges(frequencies: Array) -> Array:
    """Edges half-way between band centres; the end bands are symmetric about theirs."""
    middles = (frequencies[1:] + frequencies[:-1]) / 2
    lowest = max(2 * frequencies[0] - middles[0], 0.0)
    return np.concatenate([[lowest], middles, [2 * frequencies[-1] - middles[-1]]])


def band_widths(frequencies: Array) -> Array:
    """NDBC's published widths for its 47 bands, whose real-time files omit the first."""
    for first in (0, 1):
        centres = _NDBC_CENTRES[first:]
        if len(frequencies) == len(centres) and np.allclose(frequencies, centres, 0, 6e-4):
            return _NDBC_WIDTHS[first:]
    return np.diff(band_edges(frequencies))


def moment_period(frequencies: Array, density: Array, order: int) -> float:
    """The energy period for `order` -1, and the zero-crossing period for 2. 0 in a calm."""
    variance = density * band_widths(frequencies)
    moment = variance @ frequencies**order
    return float((variance.sum() / moment) ** (1 / order)) if moment else 0.0


def significant_height(frequencies: Array, density: Array) -> Array:
    """`4 sqrt(m0)` of each spectrum, from densities in m^2/Hz."""
    return 4 * np.sqrt(density @ band_widths(frequencies))


def from_bands(
    frequencies: Array, density: Array, seed: int, repeat: float | None = None
) -> tuple[Array, ComplexArray]:
    """Angular frequencies and complex amplitudes with exactly the variance of the bands.

    Over one `repeat`, a linear device's mean power is exactly that of the spectrum.
    """
    edges = band_edges(frequencies)
    cumulative = np.concatenate([[0], np.cumsum(density * band_widths(frequencies))])
    fine = np.linspace(edges[0], edges[-1], COMPONENTS + 1)
    random = np.random.default_rng(seed)
    # Frequencies off the even grid keep the sea from repeating itself.
    frequency = fine[:-1] + np.diff(fine) * random.uniform(0.25, 0.75, COMPONENTS)
    if repeat is not None:
        if not 1 <= edges[-1] * repeat <= _MOST_HARMONICS:
            raise InputError(
                f"wave.repeat must be from {1 / edges[-1]:.3g} to "
                f"{_MOST_HARMONICS / edges[-1]:.3g} s for this spectrum"
            )
        frequency = (
            np.arange(max(round(edges[0] * repeat), 1), round(edges[-1] * repeat) + 1) / repeat
        )
        fine = np.concatenate([[0], (frequency[1:] + frequency[:-1]) / 2, [np.inf]])
    variance = np.maximum(np.diff(np.interp(fine, edges, cumulative)), 0)
    phase = random.uniform(0, 2 * np.pi, len(frequency))
    return 2 * np.pi * frequency, np.sqrt(2 * variance) * np.exp(1j * phase)


def with_phases(frequencies: Array, density: Array, phases: Array) -> tuple[Array, ComplexArray]:
    """One cosine for each band, as WEC-Sim makes them."""
    amplitudes = np.sqrt(2 * density * band_widths(frequencies))
    return 2 * np.pi * frequencies, amplitudes * np.exp(1j * phases)


def _jonswap_shape(enhancement: float) -> tuple[Array, Array]:
    ratio = np.linspace(0.5, 5, COMPONENTS)  # to the peak frequency; holds 99.8% of the variance
    width = np.where(ratio <= 1, 0.07, 0.09)
    shape = ratio**-5 * np.exp(-1.25 * ratio**-4)
    return ratio, shape * enhancement ** np.exp(-((ratio - 1) ** 2) / (2 * width**2))


@lru_cache(maxsize=16)
def period_ratio(order: int, enhancement: float) -> float:
    """A JONSWAP sea's `moment_period` over its peak period."""
    return moment_period(*_jonswap_shape(enhancement), order)


def jonswap(
    height: float, period: float, enhancement: float, seed: int, repeat: float | None = None
) -> tuple[Array, ComplexArray]:
    """A sea of significant `height` and peak `period`. Enhancement 1 is Pierson-Moskowitz."""
    ratio, shape = _jonswap_shape(enhancement)
    frequencies = ratio / period
    density = shape * (height / significant_height(frequencies, shape)) ** 2
    return from_bands(frequencies, density, seed, repeat)
