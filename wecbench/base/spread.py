"""95% intervals from a few independent repeats."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

Interval = tuple[float, float]
_STRIDE = 1_000_003  # between one run's seeds, so that runs from nearby seeds share none


def seeds_from(first: int, count: int) -> list[int]:
    return [first + _STRIDE * number for number in range(count)]


def half_width(samples: Sequence[float]) -> float | None:
    """Of the mean's interval, by Student's t. None for a single sample."""
    count = len(samples)
    if count < 2:
        return None
    return float(stdtrit(count - 1, 0.975) * np.std(samples, ddof=1) / np.sqrt(count))


def mean_interval(samples: Sequence[float], doubt: float = 0.0) -> Interval | None:
    """`doubt` is a further half width, of an error that the samples may not show."""
    width = half_width(samples)
    mean = float(np.mean(samples))
    if width is None:
        return None
    width = math.hypot(width, doubt)
    return mean - width, mean + width


def ratio_interval(
    tops: Sequence[float], bottoms: Sequence[float], doubts: tuple[float, float] = (0.0, 0.0)
) -> Interval | None:
    """Of the ratio of two means whose samples come in pairs, to first order."""
    bottom = float(np.mean(bottoms))
    ratio = float(np.mean(tops)) / bottom
    width = half_width([top - ratio * other for top, other in zip(tops, bottoms, strict=True)])
    if width is None:
        return None
    width = math.hypot(width, doubts[0], ratio * doubts[1]) / abs(bottom)
    return ratio - width, ratio + width
