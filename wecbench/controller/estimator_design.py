"""The Kalman filter's offline design, for a broad mix of seas."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_toeplitz, toeplitz

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.controller.design_sea import Scales, design_spectrum
from wecbench.controller.estimator import SETTLING_GAINS, KalmanFilter
from wecbench.kernels.fields import Indices
from wecbench.problem import Problem, Wave
from wecbench.qp.stepping import bounded_step

ORDER = 16
WHITE_FLOOR = 1e-7  # of the wave's variance, which keeps the autoregression well posed
MEMORY_PERIODS = 150
_SHORT_GAP_PERIODS = 0.08
LONG_GAP_PERIODS = 0.3
_LEAST_NOISE = 2e-4  # of the design motion; no sensor or model is trusted further
_HELD_WAVE_ERROR = 0.1  # a wave that varies within a step moves the device unlike a held one
_MASS_DOUBT = 0.02  # the smaller, the more data it takes to move the estimate of the mass
_SETTLING_PERIODS = 6
_MAX_SETTLING_STEPS = 1500


class FilterDesign(NamedTuple):
    kalman: KalmanFilter
    surprise: Array  # the RMS of each channel's, in the design sea


def autocovariances(problem: Problem, scales: Scales, lags: Indices) -> Array:
    """Return the design sea's, with one row per wave input. `lags` are in steps."""
    omega, variance = design_spectrum(problem, scales)
    covariances = variance.T @ np.cos(np.outer(omega * problem.stages.dt[0], lags))
    return np.asarray(covariances * np.where(lags == 0, 1 + WHITE_FLOOR, 1))


class _Covariances:
    """The filter's model, with the Riccati recursion's two steps."""

    def __init__(self, problem: Problem, scales: Scales, noise: tuple[float, float]) -> None:
        stages = problem.stages
        n = problem.states
        m = problem.forces
        covariances = autocovariances(problem, scales, np.arange(ORDER + 1, dtype=np.int64))
        self.autoregression = np.array([solve_toeplitz(row[:-1], row[1:]) for row in covariances])
        companions = [np.vstack([row, np.eye(ORDER - 1, ORDER)]) for row in self.autoregression]
        self.model = block_diag(stages.A[0], *companions)
        self.model[:n, n::ORDER] = stages.c[0]

        angle = 2 * np.pi * stages.dt[0] / scales.period
        motion = np.append(scales.speed, scales.speed * stages.dt[0] / angle)
        effect = np.abs(stages.c[0]) @ np.sqrt(covariances[:, 0])
        process = np.zeros(len(self.model))
        process[m : 2 * m] = (_HELD_WAVE_ERROR * angle * effect[m : 2 * m]) ** 2
        explained = np.sum(self.autoregression * covariances[:, 1:], axis=1)
        process[n::ORDER] = covariances[:, 0] - explained
        self.process = np.diag(process)
        self.noise = np.maximum(np.repeat(noise[::-1], m), _LEAST_NOISE * motion) ** 2
        unknown_motion = np.diag(np.pad(motion**2, (0, n - 2 * m)))
        self.first = block_diag(unknown_motion, *(toeplitz(row[:-1]) for row in covariances))

    def predicted(self, covariance: Array, steps: int = 1) -> Array:
        for _ in range(steps):
            covariance = self.model @ covariance @ self.model.T + self.process
        return covariance

    def gain(self, covariance: Array, channels: slice) -> Array:
        gain = np.zeros((len(covariance), len(self.noise)))
        surprise = covariance[channels, channels] + np.diag(self.noise[channels])
        gain[:, channels] = np.linalg.solve(surprise, covariance[channels]).T
        return gain

    def before_samples(self, covariance: Array, channels: slice) -> Iterator[Array]:
        """Yield the covariance before each sample of those channels, from that one on."""
        while True:
            yield covariance
            gain = self.gain(covariance, channels)
            covariance = covariance - gain @ covariance[: len(self.noise)]
            covariance = self.predicted((covariance + covariance.T) / 2)

    def settled(self, channels: slice, steps: int) -> Array:
        return next(islice(self.before_samples(self.first, channels), steps, None))

    def surprise(self, covariance: Array) -> Array:
        return np.sqrt(covariance.diagonal()[: len(self.noise)] + self.noise)


def design_filter(problem: Problem, scales: Scales, noise: tuple[float, float]) -> FilterDesign:
    """`noise` has the standard deviations of position and of velocity."""
    stages = problem.stages
    if np.abs(np.linalg.eigvals(stages.A[0])).max() > 1 + 1e-6:
        raise InputError("the estimator kalman needs a stable device")
    m = problem.forces
    period = scales.period / stages.dt[0]  # in steps
    steps = min(round(_SETTLING_PERIODS * period), _MAX_SETTLING_STEPS)
    covariances = _Covariances(problem, scales, noise)
    both, velocities, positions = slice(0, 2 * m), slice(0, m), slice(m, 2 * m)
    steady = covariances.settled(both, steps)
    cases = [(steady, both)]
    cases += [
        (covariances.settled(channels, steps), channels) for channels in (velocities, positions)
    ]
    gaps = (max(round(share * period), 1) for share in (_SHORT_GAP_PERIODS, LONG_GAP_PERIODS))
    for start in (*(covariances.predicted(steady, gap) for gap in gaps), covariances.first):
        settling = islice(covariances.before_samples(start, both), SETTLING_GAINS)
        cases += [(covariance, both) for covariance in settling]
    surprise = covariances.surprise(steady)
    size = len(steady)
    kalman = KalmanFilter(
        device=bounded_step(problem.replace(steps=2, dt=stages.dt[0], wave=Wave())),
        order=ORDER,
        size=size,
        autoregression=covariances.autoregression,
        gains=np.vstack([covariances.gain(*case) for case in cases]),
        leniency=np.array([covariances.surprise(covariance) / surprise for covariance, _ in cases]),
        push=stages.B[0] @ np.linalg.pinv(stages.B[0, :m]),
        surprise_weight=1 / surprise[:m] ** 2,
        forgetting=float(1 - 1 / (MEMORY_PERIODS * period)),
        least_information=1 / _MASS_DOUBT**2,
        state=np.zeros(size),
        slope=np.zeros(size),
        following=np.zeros(problem.states),
        waves=np.zeros(stages.c.shape[2]),
        surprise=np.zeros(2 * m),
        lightness=np.zeros(1),
        information=np.zeros(1),
    )
    return FilterDesign(kalman, surprise)
