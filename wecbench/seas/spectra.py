"""Irregular seas as sums of sinusoids with seeded phases."""

import numpy as np

from wecbench.base.arrays import Array, ComplexArray

COMPONENTS = 600


def band_edges(frequencies: Array) -> Array:
    """Edges half-way between band centres; the end bands are symmetric about theirs."""
    middles = (frequencies[1:] + frequencies[:-1]) / 2
    lowest = max(2 * frequencies[0] - middles[0], 0.0)
    return np.concatenate([[lowest], middles, [2 * frequencies[-1] - middles[-1]]])


def significant_height(frequencies: Array, density: Array) -> Array:
    """`4 sqrt(m0)` of each spectrum, from densities in m^2/Hz."""
    return 4 * np.sqrt(density @ np.diff(band_edges(frequencies)))


def from_bands(frequencies: Array, density: Array, seed: int) -> tuple[Array, ComplexArray]:
    """Angular frequencies and complex amplitudes with exactly the variance of the bands."""
    edges = band_edges(frequencies)
    cumulative = np.concatenate([[0], np.cumsum(density * np.diff(edges))])
    fine = np.linspace(edges[0], edges[-1], COMPONENTS + 1)
    variance = np.maximum(np.diff(np.interp(fine, edges, cumulative)), 0)
    random = np.random.default_rng(seed)
    # Frequencies off the even grid keep the sea from repeating itself.
    frequency = fine[:-1] + np.diff(fine) * random.uniform(0.25, 0.75, COMPONENTS)
    phase = random.uniform(0, 2 * np.pi, COMPONENTS)
    return 2 * np.pi * frequency, np.sqrt(2 * variance) * np.exp(1j * phase)


def jonswap(
    height: float, period: float, enhancement: float, seed: int
) -> tuple[Array, ComplexArray]:
    """A sea of significant `height` and peak `period`. Enhancement 1 is Pierson-Moskowitz."""
    ratio = np.linspace(0.5, 5, COMPONENTS)  # to the peak frequency; holds 99.8% of the variance
    width = np.where(ratio <= 1, 0.07, 0.09)
    shape = ratio**-5 * np.exp(-1.25 * ratio**-4)
    shape *= enhancement ** np.exp(-((ratio - 1) ** 2) / (2 * width**2))
    frequencies = ratio / period
    density = shape * (height / significant_height(frequencies, shape)) ** 2
    return from_bands(frequencies, density, seed)
