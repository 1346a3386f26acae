"""Irregular frequencies: narrow spikes that a boundary-element method adds above resonance."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from wecbench.base.arrays import Array
from wecbench.hydro.coefficients import Coefficients
from wecbench.hydro.response import natural_frequency

_STEPS = 4.0  # a spike exceeds this many local steps
_SHARE = 0.03  # and this share of the peak
_COARSEST = 0.08
_MOST_DROPPED = 0.25
_ROUNDS = 4


def _stands_out(values: Array, peak: Array) -> NDArray[np.bool_]:
    """For each row, whether any column leaves the trend of its neighbours."""
    trend = median_filter(values, (5, 1), mode="mirror")
    steps = median_filter(
        np.abs(np.diff(values, axis=0, append=values[-2:-1])), (11, 1), mode="mirror"
    )
    return np.asarray(
        (np.abs(values - trend) > np.maximum(_STEPS * steps, _SHARE * peak)).any(axis=1)
    )


def find_spikes(body: Coefficients) -> NDArray[np.bool_]:
    """Which frequencies to drop. A coarse table cannot tell a spike from a peak, and keeps all."""
    is_spike = np.zeros(len(body.omega), bool)
    damping, added_mass = (
        each.diagonal(axis1=1, axis2=2) for each in (body.damping, body.added_mass)
    )
    force = np.abs(body.force[:, 0])
    impedance, excitation = (
        median_filter(np.abs(each), (5, 1)).max(axis=0) for each in (damping, force)
    )
    # Added mass is compared as a reactance, at the frequency where the damping peaks.
    inertia = impedance / body.omega[median_filter(damping, (5, 1)).argmax(axis=0)]
    excitation = np.maximum(excitation, 1e-3 * excitation.max())
    signals = np.hstack([damping, added_mass, force])
    peaks = np.hstack([impedance, inertia, excitation])
    is_suspect = np.gradient(body.omega) < _COARSEST * body.omega
    is_suspect &= body.omega > 1.1 * (natural_frequency(body) or 0)
    for _ in range(_ROUNDS):
        kept = np.flatnonzero(~is_spike)
        found = kept[_stands_out(signals[kept], peaks) & is_suspect[kept]]
        if not len(found) or is_spike.sum() + len(found) > _MOST_DROPPED * len(is_spike):
            break
        is_spike[found] = True
    return is_spike
