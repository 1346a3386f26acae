"""95% intervals from a few independent repeats."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincinv, stdtrit

Interval = tuple[float, float]
NEGLIGIBLE = 0.01  # of a power or an energy. No interval is narrower, and no smaller lead counts
_STRIDE = 1_000_003  # between one run's seeds, so that runs from nearby seeds share none


def seeds_from(first: int, count: int) -> list[int]:
    return [first + _STRIDE * number for number in range(count)]


def half_width_of_sum(groups: Sequence[Sequence[float]]) -> float | None:
    """Of the sum of the groups' means, by Student's t. None if a group has a single sample.

    The degrees of freedom are Welch and Satterthwaite's.
    """
    counts = np.array([len(samples) for samples in groups])
    if counts.min() < 2:
        return None
    variances = np.array([np.var(samples, ddof=1) for samples in groups]) / counts
    if not variances.any():
        return 0.0
    freedom = 1 / np.sum((variances / variances.sum()) ** 2 / (counts - 1))
    return float(stdtrit(freedom, 0.975) * np.sqrt(variances.sum()))


def mean_interval(samples: Sequence[float]) -> Interval | None:
    width = half_width_of_sum([samples])
    mean = float(np.mean(samples))
    return None if width is None else (mean - width, mean + width)


def is_tied(samples: Sequence[float], leaders: Sequence[float]) -> bool:
    """Tell whether the lead, seed by seed, is within its interval or negligible."""
    leads = np.subtract(leaders, samples).tolist()
    width = max(half_width_of_sum([leads]) or 0.0, NEGLIGIBLE * abs(np.mean(leaders)))
    return bool(np.mean(leads) <= width)


def count_interval(counts: Sequence[int], weights: Sequence[float]) -> Interval:
    """Of a weighted sum of counts of rare events, by Fay and Feuer's gamma method.

    Its upper end is above 0 even if no event was seen.
    """

    def quantile(level: float, mean: float, variance: float) -> float:
        return float(gammaincinv(mean**2 / variance, level) * variance / mean) if mean else 0.0

    mean = float(np.dot(counts, weights))
    variance = float(np.dot(counts, np.square(weights)))
    unseen = max(weights)
    return quantile(0.025, mean, variance), quantile(0.975, mean + unseen, variance + unseen**2)
