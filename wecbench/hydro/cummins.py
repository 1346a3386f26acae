"""From heave coefficients to a device: the Cummins equation in state-space form."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import expm

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.hydro.coefficients import GRAVITY, SEA_WATER, Coefficients, heave_response
from wecbench.hydro.device_file import rounded
from wecbench.hydro.radiation import Radiation, fit_radiation, mended_damping, natural_frequency
from wecbench.problem import Device, Problem, Wave
from wecbench.problem.tables import Limits

_STEPS_PER_PERIOD = 40
_EXCITATION_ERROR = 2e-3  # of each body's largest force


@dataclass(frozen=True)
class FittedDevice:
    """`fitted` holds the model's own added mass and damping at the frequencies of `body`."""

    body: Coefficients
    fitted: Coefficients
    problem: Problem
    figures: dict[str, Any]


def _continuous(body: Coefficients, radiation: Radiation) -> Array:
    """The matrix of (states, control, wave forces).

    The states are the stroke's velocity and position, the second body's if there is one, and
    the memory. The control pushes the first body up and the second down.
    """
    assert body.mass is not None and body.stiffness is not None
    m, order = body.bodies, len(radiation.system)
    inertia = np.diag(body.mass) + radiation.added_mass_at_infinity
    if not np.linalg.eigvalsh(inertia).min() > 0:
        raise InputError("mass plus added mass at infinite frequency is not positive")
    mobility, n = np.linalg.inv(inertia), 2 * m + order
    velocity, position, memory = slice(0, 2 * m, 2), slice(1, 2 * m, 2), slice(2 * m, n)
    system = np.zeros((n + 1 + m, n + 1 + m))
    system[position, velocity] = np.eye(m)
    system[velocity, position] = -mobility * body.stiffness
    system[velocity, memory] = -mobility @ radiation.coupling.T
    system[memory, memory], system[memory, velocity] = radiation.system, radiation.coupling
    system[velocity, n], system[velocity, n + 1 :] = mobility @ [1, -1][:m], mobility
    change = np.eye(len(system))
    change[memory] /= np.sqrt(inertia[0, 0])  # so that the memory is in m/s too
    if m == 2:
        change[0, 2] = change[1, 3] = -1
    return np.asarray(change @ system @ np.linalg.inv(change))


def _excitation(body: Coefficients) -> Array:
    """The fewest rows from which straight lines give the forces back."""
    scaled = body.force / np.maximum(np.abs(body.force).max(axis=0), 1e-300)
    kept = [0, len(scaled) - 1]
    while True:
        lines = np.column_stack(
            [np.interp(body.omega, body.omega[kept], each[kept]) for each in scaled.T]
        )
        errors = np.abs(lines - scaled).max(axis=1)
        if errors.max() <= _EXCITATION_ERROR:
            table = np.column_stack([body.omega[kept], body.force[kept].view(float)])
            return np.vectorize(lambda value: rounded(value, 7))(table)
        kept = sorted([*kept, int(errors.argmax())])


def fit_device(body: Coefficients, order: int | None = None) -> FittedDevice:
    """The device, with a wave and limits in proportion to its waterplane."""
    assert body.stiffness is not None
    radiation, pace = fit_radiation(body, order), natural_frequency(body)
    longest = 2 * np.pi / pace / _STEPS_PER_PERIOD
    decade = 10 ** np.floor(np.log10(longest))
    dt = rounded(max(step * decade for step in (1, 2, 5) if step * decade <= longest), 1)
    n = 2 * body.bodies + len(radiation.system)
    model = expm(_continuous(body, radiation) * dt)[:n]
    device = Device(
        A=model[:, :n],
        b=model[:, n],
        c=model[:, n + 1 :],
        dt=dt,
        excitation=_excitation(body).tolist(),
    )

    radius = np.sqrt(body.stiffness[0] / (SEA_WATER * GRAVITY * np.pi))
    period = max(1.5 * 2 * np.pi / pace, 1.1 * 2 * np.pi / body.omega[-1])
    wave = Wave(height=rounded(radius / 4), period=rounded(period))
    limits = Limits(gamma=rounded(body.stiffness[0] * radius / 4), delta=rounded(radius / 2))

    added_mass, damping = radiation.coefficients(body.omega)
    fitted = dataclasses.replace(body, added_mass=added_mass, damping=damping)
    band = (body.omega > 0.4 * pace) & (body.omega < 2 * pace)
    if band.sum() < 3:
        raise InputError(f"the frequencies must cover the natural one, near {pace:.3g} rad/s")
    exact, approximate = heave_response(body)[band], heave_response(fitted)[band]
    if not np.abs(exact).max() > 0:
        raise InputError("the exciting force is zero, so the waves would not move the device")
    _, mended, worst = mended_damping(body.damping)
    figures = {
        "bodies": body.bodies,
        "frequencies": len(body.omega),
        "natural_period": 2 * np.pi / pace,
        "order": len(radiation.system),
        "states": n,
        "radiation_error": radiation.error,
        "response_error": float(np.abs(approximate - exact).max() / np.abs(exact).max()),
        "slowest_pole": float(np.linalg.eigvals(radiation.system).real.max()),
        "mended_frequencies": mended,
        "mended_share": worst,
    }
    return FittedDevice(body, fitted, Problem(device, wave, limits=limits), figures)
