"""The most mean power that any control can take from a regular wave."""

import numpy as np

from wecbench.base.arrays import Array, ComplexArray
from wecbench.problem import waves
from wecbench.problem.problem import Problem


def power_bound(mobility: ComplexArray, free: ComplexArray, lambda1: float) -> Array:
    """`f* (Y + Y* + 2 lambda1)^-1 f / 4` by frequency; infinite where the device is not passive."""
    values, vectors = np.linalg.eigh(mobility + mobility.conj().swapaxes(-1, -2))
    values = values + 2 * lambda1
    parts = np.abs(free[..., None, :].conj() @ vectors)[..., 0, :]
    bound = (parts**2 / np.maximum(values, 1e-200)).sum(axis=-1) / 4
    return np.where(values.min(axis=-1) > 0, bound, np.inf)


def regular_wave_bound(problem: Problem, lambda1: float = 0.0) -> float | None:
    """In W, with no limits, for forces held over the problem's step. None for another wave."""
    wave = problem.wave
    device = problem.device
    stages = problem.stages
    m = problem.forces
    if not wave.is_regular:
        return None
    omega = 2 * np.pi / wave.period
    dt = stages.dt[0]
    turn = np.exp(1j * omega * dt)
    gain = np.ones(1) if device.excitation is None else waves.response(device, np.array([omega]))[0]
    inputs = np.column_stack([stages.B[0], stages.c[0] @ gain * wave.height / 2])
    try:
        states = np.linalg.solve(turn * np.eye(problem.states) - stages.A[0], inputs)
    except np.linalg.LinAlgError:
        return None
    speeds = (turn - 1) / dt * states[m : 2 * m]  # the mean over each step
    bound = float(power_bound(speeds[:, :m], speeds[:, m], lambda1))
    return bound if np.isfinite(bound) else None
