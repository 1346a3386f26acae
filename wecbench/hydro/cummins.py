"""From coefficients and a radiation model to a device: the Cummins equation in state space."""

import numpy as np
from scipy.linalg import expm

from wecbench.base.arrays import Array
from wecbench.hydro.coefficients import GRAVITY, Coefficients
from wecbench.hydro.device_file import rounded
from wecbench.hydro.excitation import excitation_table
from wecbench.hydro.fitting import small_price
from wecbench.hydro.radiation import Radiation
from wecbench.hydro.response import at_ptos, working_band
from wecbench.problem import Device, Problem, Wave
from wecbench.problem.tables import Cost, Limits

_STEPS_PER_PERIOD = 12  # of the shortest wave in the working band
_STEEPNESS = 1 / 60  # of the default wave
_SWING = 0.5  # the default stroke of a rotation, in rad


def _continuous(body: Coefficients, radiation: Radiation, strokes: Array) -> Array:
    """The matrix of (states, PTO forces, wave forces).

    The states are the PTOs' velocities and positions, the last body's where no PTO holds it to
    the sea bed, and the memory.
    """
    d = len(body.dofs)
    m = len(strokes)
    inertia = body.mass + radiation.added_mass_at_infinity
    mobility = np.linalg.inv(inertia)
    n = 2 * d + len(radiation.system)
    velocity = slice(0, d)
    position = slice(d, 2 * d)
    memory = slice(2 * d, n)
    system = np.zeros((n + m + d, n + m + d))
    system[position, velocity] = np.eye(d)
    system[velocity, position] = -mobility @ body.stiffness
    system[velocity, velocity] = -mobility @ body.friction_matrix
    system[velocity, memory] = -mobility @ radiation.coupling.T
    system[memory, memory] = radiation.system
    system[memory, velocity] = radiation.coupling
    system[velocity, n : n + m] = mobility @ strokes.T
    system[velocity, n + m :] = mobility
    change = np.eye(len(system))
    change[memory] /= np.sqrt(inertia[0, 0])  # so that the memory has a velocity's size
    change[: 2 * d, : 2 * d] = np.vstack(
        [np.kron(np.eye(2), rows) for rows in (strokes, np.eye(d)[m:])]
    )
    return np.asarray(change @ system @ np.linalg.inv(change))


def _time_step(body: Coefficients, system: Array) -> float:
    """Short for the waves; and for every pole, so that the model can be resampled later."""
    poles = np.linalg.eigvals(system)
    fastest = max(np.abs(poles.imag).max() / 2.5, np.abs(poles.real).max() / 10)
    longest = min(2 * np.pi / working_band(body)[1] / _STEPS_PER_PERIOD, 1 / fastest)
    decade = 10 ** np.floor(np.log10(longest))
    return rounded(max(step * decade for step in (1, 2, 5) if step * decade <= longest), 1)


def device_problem(body: Coefficients, radiation: Radiation, strokes: Array) -> Problem:
    """The device, with a wave from the middle of its band and limits in proportion."""
    system = _continuous(body, radiation, strokes)
    m = len(strokes)
    dt = _time_step(body, system)
    n = len(system) - m - len(body.dofs)
    model = expm(system * dt)[:n]
    rotary = [dof.is_rotary for dof in body.dofs[:m]]
    device = Device(
        A=model[:, :n],
        b=model[:, n : n + m],
        c=model[:, n + m :],
        dt=dt,
        excitation=excitation_table(body).tolist(),
        rotary=None if not any(rotary) else all(rotary) or tuple(rotary),
    )
    low, high = working_band(body)
    middle = max(np.sqrt(low * high), high / 2.5)
    wave = Wave(
        height=rounded(_STEEPNESS * 2 * np.pi * GRAVITY / middle**2),
        period=rounded(2 * np.pi / middle),
    )
    # Twice the force that would hold each PTO still.
    mobility, free = at_ptos(body.part((body.omega >= low) & (body.omega <= high)), strokes)
    holding = np.median(np.abs(np.linalg.solve(mobility, free[..., None])[..., 0]), axis=0)
    gamma = [
        rounded(wave.height * holding[np.equal(rotary, turns)].max().clip(1e-6 * holding.max()))
        for turns in rotary
    ]
    delta = [_SWING if turns else wave.height for turns in rotary]
    is_alike = len(set(rotary)) == 1
    limits = Limits(
        gamma=gamma[0] if is_alike else tuple(gamma), delta=delta[0] if is_alike else tuple(delta)
    )
    cost = Cost(objective="work", lambda1=small_price(body, strokes), lambda2=0.0)
    return Problem(device, wave, limits=limits, cost=cost)
