"""The statistics by which every report orders solvers."""

import numpy as np
from numpy.typing import ArrayLike

from wecbench.base.arrays import Array

TIE = 1.15  # times within this factor change places from run to run
SHIFT = 1e-6  # seconds, so that the smallest problems do not rule a mean


def is_tie(factor: float) -> bool:
    """Tell whether two times with this ratio cannot be told apart."""
    return 1 / TIE <= factor <= TIE


def shifted_mean(seconds: ArrayLike, weights: Array | None = None) -> float:
    """Return the geometric mean of the times plus `SHIFT`, less `SHIFT`."""
    return float(np.exp(np.average(np.log(np.add(seconds, SHIFT)), weights=weights))) - SHIFT
