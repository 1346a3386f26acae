"""Forecasts of the wave input. Each sees the past samples, and returns the next `count`."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wecbench.base.arrays import Array
from wecbench.controller.protocols import Forecast

HISTORY_PERIODS = 40
_SAMPLES_PER_PERIOD = 12
_ORDER = 36  # three periods
_NOISE = 1e-3  # the share of the signal that the fit treats as noise, which keeps it stable


def autoregressive(steps_per_period: float) -> Forecast:
    """A linear predictor, refitted at every update to the last `HISTORY_PERIODS` periods.

    It works on thinned samples, since neighbours a small step apart say little of the next
    wave. With too short a past it forecasts a calm sea.
    """
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    stride = max(round(steps_per_period / _SAMPLES_PER_PERIOD), 1)

    def predict(past: Array, count: int) -> Array:
        recent = past[::-stride][: HISTORY_PERIODS * _SAMPLES_PER_PERIOD][::-1]
        order = min(_ORDER, len(recent) // 3)
        ahead = count // stride + 3
        if order < 2:
            return np.zeros((count, past.shape[1]))
        extended = np.column_stack([_extend(column, order, ahead) for column in recent.T])
        offsets = stride * np.arange(1 - order, ahead + 1)  # from the last past sample
        return np.asarray(CubicSpline(offsets, extended)(np.arange(1, count + 1)))

    return predict


def _extend(samples: Array, order: int, ahead: int) -> Array:
    """The last `order` samples and `ahead` more, by forward-backward least squares."""
    windows = sliding_window_view(samples, order + 1)
    windows = np.vstack([windows, windows[:, ::-1]])
    gram = windows[:, :-1].T @ windows
    ridge = _NOISE**2 * gram[0, 0] or 1.0
    weights = np.linalg.solve(gram[:, :-1] + ridge * np.eye(order), gram[:, -1])
    series = np.append(samples[-order:], np.zeros(ahead))
    reach = 2 * np.abs(samples).max()
    for k in range(ahead):
        series[order + k] = np.clip(weights @ series[k : order + k], -reach, reach)
    return series
