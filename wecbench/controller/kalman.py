"""A Kalman filter that sees the motion alone, and estimates the other states and the wave."""

import numpy as np
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.controller.protocols import Estimate
from wecbench.problem import Problem

_WAVE_DAMPING = 0.3  # of the resonator that stands for the sea; this wide, it fits any spectrum
_LEAST_NOISE = 1e-4  # of the motion's size; no sensor or model is trusted further
_MEMORY_PERIODS = 20
_NOTABLE_CHANGE = 1.3
_FASTEST_FALL = 4.0  # in a period, so that one quiet spell does not deafen the filter


class Kalman:
    """The steady-state filter of the device, with each wave input as noise through a resonator.

    It is told the sea's peak period, and nothing else of it. It learns the size of each wave input
    from its own past estimates. `noise` has the standard deviations of position and of velocity.
    """

    def __init__(self, problem: Problem, noise: tuple[float, float]) -> None:
        stages = problem.stages
        n = problem.states
        m = problem.forces
        count = stages.c.shape[2]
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
        self._problem = problem
        self._noise = noise
        self._angle = angle
        self._variance = solve_discrete_lyapunov(
            sea, np.diag(np.repeat([1.0, 0.0], count)), "direct"
        )[0, 0]
        self._size = n
        self._count = count
        # At first it expects waves that push about as hard as the PTO or the stroke allows.
        stroke = problem.per_force(problem.limits.delta).min()
        pushes = np.abs(stages.B[0, :m]) @ problem.per_force(problem.limits.gamma)
        push = min(pushes.max(), stroke * angle**2 / stages.dt[0]) or 1.0
        effects = np.abs(stages.c[0, :m]).max(axis=0)
        self._sizes = push / np.where(effects > 0, effects, effects.max() or 1.0)
        self._gain = self._gain_for(self._sizes)
        self._mean_squares = np.zeros(count)
        self._steps = 0
        self._period = max(round(2 * np.pi / angle), 1)  # in steps
        self._state = np.zeros(n + 2 * count)
        self.place(problem.initial_state)

    def _gain_for(self, sizes: Array) -> Array:
        stages = self._problem.stages
        n = self._size
        m = self._problem.forces
        angle = self._angle
        process = np.concatenate([np.zeros(n), sizes**2 / self._variance, np.zeros(self._count)])
        # A wave that varies within a step moves the device a little otherwise than a held one.
        effect = np.abs(stages.c[0]) @ sizes
        process[m : 2 * m] = (effect[m : 2 * m] * angle / 6) ** 2
        speed = effect[:m].max() / angle or 1.0
        units = np.concatenate([np.full(n, speed), sizes, sizes])
        motion = np.repeat([speed, speed * stages.dt[0] / angle], m)
        errors = np.maximum(np.repeat(self._noise[::-1], m), _LEAST_NOISE * motion)
        sensor = np.diag(np.minimum(errors / speed, 1 / _LEAST_NOISE)) ** 2
        observed = np.eye(2 * m, len(units))
        scaled = (1 - 1e-9) * self._model * units / units[:, None]
        spread = solve_discrete_are(scaled.T, observed.T, np.diag(process / units**2), sensor)
        gain = np.linalg.solve(spread[: 2 * m, : 2 * m] + sensor, spread[: 2 * m]).T
        return np.asarray(gain * units[:, None] / speed)

    def _learn(self, wave: Array) -> None:
        """Once a period, follow the estimates' RMS if it has moved far."""
        self._steps += 1
        weight = 1 / min(self._steps, _MEMORY_PERIODS * self._period)
        self._mean_squares += weight * (wave**2 - self._mean_squares)
        if self._steps % self._period or not self._mean_squares.max() > 0:
            return
        sizes = np.sqrt(self._mean_squares.clip(min=1e-6 * self._mean_squares.max()))
        sizes = sizes.clip(min=self._sizes / _FASTEST_FALL)
        if np.abs(np.log(sizes / self._sizes)).max() > np.log(_NOTABLE_CHANGE):
            self._sizes = sizes
            self._gain = self._gain_for(sizes)

    def place(self, state: Array) -> None:
        """Set the device's state, and keep what is known of the wave."""
        self._state = np.append(state, self._state[self._size :])

    def update(self, force: Array, motion: Array) -> Estimate:
        if (drag := self._problem.drag) is not None:
            velocity = (self._state[: len(drag)] + motion[: len(drag)]) / 2
            force = force - drag * np.abs(velocity) * velocity
        expected = self._model @ self._state + self._input_matrix @ force
        self._state = expected + self._gain @ (motion - expected[: len(motion)])
        self._learn(self._state[-self._count :])
        return Estimate(self._state[: self._size], self._state[-self._count :])
