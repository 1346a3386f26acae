"""The scales that a controller derives from its device, limits and horizon. None is of the sea."""

from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem, Wave, waves
from wecbench.seas import spectra

_MAX_NATURAL_PERIODS = 2.2  # a longer horizon says nothing more of the waves
_MIN_PERIOD_STEPS = 12
_PEAK_PERIODS = np.geomspace(0.3, 1.6, 9)  # of the seas that are mixed, in design periods
_PEAK_ENHANCEMENT = 2.0
_WAVE_SHARE = 0.45  # the design sea's RMS force, over the largest useful PTO force


class Scales(NamedTuple):
    """`period` is in s. The others have one entry per PTO, in SI units."""

    period: float
    impedance: Array  # force over velocity, at that period
    force: Array  # the limit, or less if less would drive the PTO through its whole stroke
    speed: Array
    stroke: Array


def design_period(problem: Problem) -> float:
    """A horizon is chosen to span about a wave period, so it is the controller's scale of time."""
    stages = problem.stages
    period = float(stages.dt[:-1].sum())
    natural = _natural_period(problem)
    if natural is not None:
        period = float(np.clip(period, natural / 2, _MAX_NATURAL_PERIODS * natural))
    return max(period, _MIN_PERIOD_STEPS * float(stages.dt[0]))


def scales_at(problem: Problem, period: float) -> Scales:
    dt = problem.stages.dt[0]
    omega = 2 * np.pi / period
    # The largest of three, since one alone may be the resonance.
    angles = np.minimum(omega * dt * np.array([0.7, 1.0, 1.4]), 2.0)
    impedance = 1 / _mobilities(problem, angles).min(axis=0).clip(min=1e-100)
    stroke = problem.per_state(problem.limits.delta)[0]
    gamma = problem.per_force(problem.limits.gamma)
    force = np.minimum(gamma, impedance * omega * stroke)
    return Scales(period, impedance, force, np.minimum(omega * stroke, force / impedance), stroke)


def wave_to_force(problem: Problem) -> Array:
    """Return the PTO forces that push the PTOs as each unit wave input does."""
    m = problem.forces
    return np.asarray(np.linalg.pinv(problem.stages.B[0, :m]) @ problem.stages.c[0, :m])


def design_spectrum(problem: Problem, scales: Scales) -> tuple[Array, Array]:
    """Return frequencies in rad/s, and each wave input's variance there, for a mix of seas."""
    seas = [
        spectra.jonswap(1.0, scales.period * each, _PEAK_ENHANCEMENT, 0) for each in _PEAK_PERIODS
    ]
    omega = np.concatenate([frequencies for frequencies, _ in seas])
    elevation = np.abs(np.concatenate([amplitudes for _, amplitudes in seas]))[:, None] ** 2
    variance = np.tile(elevation, problem.stages.c.shape[2])
    if problem.device.excitation is not None:
        pushed = variance * np.abs(waves.response(problem.device, omega)) ** 2
        variance = pushed if pushed.any() else variance
    variance += 1e-9 * variance.sum(axis=0).max() * elevation / elevation.sum()  # none may be 0
    forces = np.sqrt(wave_to_force(problem) ** 2 @ variance.sum(axis=0))
    share = (forces / scales.force).max() or 1.0
    return omega, variance * (_WAVE_SHARE / share) ** 2


def without_the_sea(problem: Problem) -> Problem:
    """Return the problem with a wave of the design's period and size, and from rest.

    The wave only scales the QP. So nothing of the real sea or start reaches the controller.
    """
    scales = scales_at(problem, design_period(problem))
    _, variance = design_spectrum(problem, scales)
    phases = 2 * np.pi * np.cumsum([0.0, *problem.stages.dt[:-1]]) / scales.period
    inputs = np.outer(np.sin(phases), np.sqrt(2 * variance.sum(axis=0)))
    wave = Wave(inputs=inputs.tolist(), period=scales.period)
    return problem.replace(steps=problem.steps, start=0.0, state=None, wave=wave)


def _mobilities(problem: Problem, angles: Array) -> Array:
    """Return each PTO's velocity per unit of its own force, at each angle per step."""
    stages = problem.stages
    shifts = np.exp(1j * angles)[:, None, None] * np.eye(problem.states)
    responses = np.linalg.solve(shifts * (1 + 1e-9) - stages.A[0], stages.B[0] + 0j)
    return np.abs(np.diagonal(responses[:, : problem.forces], axis1=1, axis2=2))


def _natural_period(problem: Problem) -> float | None:
    """Return the period at which the first PTO moves most freely; None with no such peak."""
    angles = np.geomspace(1e-3, 2.0, 120)
    peak = int(_mobilities(problem, angles)[:, 0].argmax())
    if peak in (0, len(angles) - 1):
        return None
    return float(2 * np.pi * problem.stages.dt[0] / angles[peak])
