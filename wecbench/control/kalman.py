"""A Kalman filter that sees the motion alone, and estimates the other states and the wave."""

import numpy as np
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.control.protocols import Estimate
from wecbench.problem import Problem

_WAVE_DAMPING = 0.3  # of the resonator that stands for the sea; this wide, it fits any spectrum
_LEAST_NOISE = 1e-4  # of the motion's size; no sensor or model is trusted further


class Kalman:
    """The steady-state filter of the device, with each wave input as noise through a resonator.

    It knows the sea's peak period and the RMS `sizes` of the wave inputs, and nothing else of it.
    `noise` has the standard deviations of position and of velocity.
    """

    def __init__(self, problem: Problem, sizes: Array, noise: tuple[float, float]) -> None:
        stages = problem.stages
        n = problem.states
        m = problem.forces
        count = len(sizes)
        angle = min(2 * np.pi / problem.wave.period * stages.dt[0], 2.0)
        radius = np.exp(-_WAVE_DAMPING * angle)
        identity = np.eye(count)
        zeros = np.zeros((count, count))
        # The state is (x, the wave over the coming step, the wave over the last one).
        sea = np.block(
            [[2 * radius * np.cos(angle) * identity, -(radius**2) * identity], [identity, zeros]]
        )
        self._model = np.block(
            [[stages.A[0], stages.c[0], 0 * stages.c[0]], [np.zeros((2 * count, n)), sea]]
        )
        self._input_matrix = np.pad(stages.B[0], ((0, 2 * count), (0, 0)))
        if np.abs(np.linalg.eigvals(stages.A[0])).max() > 1 + 1e-9:
            raise InputError("the estimator kalman needs a stable device")
        sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        drive = solve_discrete_lyapunov(
            sea, np.diag(np.append(np.ones(count), np.zeros(count))), "direct"
        )
        process = np.concatenate([np.zeros(n), sizes**2 / drive[0, 0], np.zeros(count)])
        # A wave that varies within a step moves the device a little otherwise than a held one.
        effect = np.abs(stages.c[0]) @ sizes
        process[m : 2 * m] = (effect[m : 2 * m] * angle / 6) ** 2
        speed = effect[:m].max() / angle or 1.0
        units = np.concatenate([np.full(n, speed), sizes, sizes])
        motion = np.repeat([speed, speed * stages.dt[0] / angle], m)
        sensor = np.diag(np.maximum(np.repeat(noise[::-1], m), _LEAST_NOISE * motion) / speed) ** 2
        observed = np.eye(2 * m, len(units))
        scaled = (1 - 1e-9) * self._model * units / units[:, None]
        spread = solve_discrete_are(scaled.T, observed.T, np.diag(process / units**2), sensor)
        gain = np.linalg.solve(spread[: 2 * m, : 2 * m] + sensor, spread[: 2 * m]).T
        self._gain = gain * units[:, None] / speed
        self._size = n
        self._count = count
        self._state = np.zeros(len(units))
        self.place(problem.initial_state)

    def place(self, state: Array) -> None:
        """Set the device's state, and keep what is known of the wave."""
        self._state = np.append(state, self._state[self._size :])

    def update(self, force: Array, motion: Array) -> Estimate:
        expected = self._model @ self._state + self._input_matrix @ force
        self._state = expected + self._gain @ (motion - expected[: len(motion)])
        return Estimate(self._state[: self._size], self._state[-self._count :])
