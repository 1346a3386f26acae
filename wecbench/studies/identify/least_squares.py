"""The paper's estimation of `A`, `c` and `b`, each by least squares on one experiment."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize_scalar

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, require_positive
from wecbench.files.sheet import read_sheet
from wecbench.files.units import FORCES, METRES, SPEEDS
from wecbench.problem import Device
from wecbench.problem.recursion import Recursion
from wecbench.seas.elevation import NAMES

_LEAST_SAMPLES = 8
_LEAST_SIGNIFICANCE = 5  # standard errors by which a coefficient must stand clear of zero
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Experiment:
    """Evenly sampled signals; `states` holds velocity and position. `name` is for messages."""

    name: str
    times: Array
    states: Array
    wave: Array | None = None
    force: Array | None = None

    @property
    def dt(self) -> float:
        return float((self.times[-1] - self.times[0]) / (len(self.times) - 1))

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.name}: {cause}")


@dataclass(frozen=True)
class Identification:
    """`shift` is how many seconds the force leads its record, or `sin(2 pi t / period)`.

    `fitted` holds each experiment's motion under the estimate, run freely from its start.
    """

    device: Device
    shift: float
    period: float
    amplitude: float
    experiments: dict[str, Experiment]
    fitted: dict[str, Array]

    @property
    def errors(self) -> dict[str, float]:
        """The RMS error of position in each experiment, relative to the RMS position."""
        return {
            name: _rms(self.fitted[name][:, 1] - experiment.states[:, 1])
            / _rms(experiment.states[:, 1])
            for name, experiment in self.experiments.items()
        }


def read_experiment(path: Path) -> Experiment:
    sheet = read_sheet(path)
    columns = {
        "velocity": (sheet.require("velocity", "v", "zdot"), SPEEDS),
        "position": (sheet.require("position", "z"), METRES),
        "wave": (sheet.find(*NAMES, "w"), METRES),
        "force": (sheet.find("force", "u", "control"), FORCES),
    }
    present = {
        name: (column, units) for name, (column, units) in columns.items() if column is not None
    }
    times, values = sheet.signals(dict(present.values()))
    steps = np.diff(times)
    uneven = np.abs(steps / np.median(steps) - 1) > 0.05
    if uneven.any():
        raise sheet.error(f"the time step changes on line {sheet.line(int(uneven.argmax()) + 1)}")
    signals = dict(zip(present, values, strict=True))
    states = np.column_stack([signals["velocity"], signals["position"]])
    return Experiment(str(path), times, states, signals.get("wave"), signals.get("force"))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _fit_decay(decay: Experiment) -> Array:
    if any(signal is not None and signal.any() for signal in (decay.wave, decay.force)):
        raise decay.error("a free decay must have no wave and no force")
    before = decay.states[:-1]
    after = decay.states[1:]
    size = np.linalg.norm(before, axis=0)
    if not size.all() or np.linalg.cond(before / size) > 1 / _NEGLIGIBLE:
        raise decay.error("cannot determine A: velocity and position must move, and not in step")
    A = np.linalg.lstsq(before, after)[0].T
    if _rms((after - before @ A.T) / size) > 0.7 * _rms(after / size):
        raise decay.error("cannot determine A: the record is mostly noise")
    return np.asarray(A)


def _fit_input(
    name: str, cause: str, run: Experiment, signal: Array, rest: Array, least: float
) -> Array:
    """The vector by which `signal` explains `rest`, if its effect stands out from the noise."""
    if not signal.any():
        raise run.error(f"cannot determine {name}: the {cause} is zero throughout")
    vector = signal @ rest / (signal @ signal)
    effect = _rms(vector[0] * signal)
    noise = _rms(rest[:, 0] - vector[0] * signal)
    if effect <= max(least, _LEAST_SIGNIFICANCE * noise / np.sqrt(len(signal))):
        raise run.error(f"cannot determine {name}: the {cause} has no clear effect on the motion")
    return np.asarray(vector)


def _sinusoids(times: Array, period: float) -> Array:
    return np.column_stack([np.sin(2 * np.pi * times / period), np.cos(2 * np.pi * times / period)])


def dominant_period(times: Array, signal: Array) -> float:
    """The period of the sinusoid that fits best."""
    padded = 8 * len(signal)
    spacing = 1 / (padded * (times[1] - times[0]))
    peak = spacing * (2 + np.abs(np.fft.rfft(signal - signal.mean(), padded))[2:].argmax())

    def misfit(offset: float) -> float:
        basis = _sinusoids(times, 1 / (peak + offset))
        return float(np.sum((signal - basis @ np.linalg.lstsq(basis, signal)[0]) ** 2))

    bounds = max(-4 * spacing, -0.9 * peak), 4 * spacing
    return float(
        1 / (peak + minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-13 * peak}).x)
    )


def _best_sinusoid(
    run: Experiment, forcing: Array, amplitude: float, period: float
) -> tuple[float, Array]:
    """The search over every shift, which for a sinusoid is a 2 by 2 eigenproblem.

    Half a period's shift only turns the sign of `b`, so the force is taken to act upwards.
    """
    basis = _sinusoids(run.times[:-1], period)
    if np.linalg.cond(basis) > 100:
        raise run.error(f"cannot determine b: the samples do not resolve a period of {period:g} s")
    overlap = basis.T @ forcing
    weights = eigh(np.outer(overlap, overlap), basis.T @ basis)[1][:, -1]
    weights *= np.sign(weights @ overlap) / np.linalg.norm(weights)
    return float(
        np.arctan2(weights[1], weights[0]) * period / (2 * np.pi)
    ), amplitude * basis @ weights


def _best_lag(run: Experiment, forcing: Array, force: Array, period: float) -> tuple[float, Array]:
    """The recorded force, moved by whole samples to where it fits best within half a period.

    Where the record runs out, the force is NaN.
    """
    reach = min(round(period / run.dt / 2), len(forcing) // 3)

    def moved(lead: int) -> Array:
        return np.pad(force, reach, constant_values=np.nan)[reach + lead :][: len(forcing)]

    def correlation(lead: int) -> float:
        kept = slice(max(-lead, 0), min(len(forcing), len(force) - lead))
        left = forcing[kept]
        right = force[kept.start + lead : kept.stop + lead]
        return float(left @ right / (np.sqrt((left @ left) * (right @ right)) or 1))

    lead = max(sorted(range(-reach, reach + 1), key=abs), key=correlation)
    return lead * run.dt, moved(lead)


def identify(
    decay: Experiment,
    floating: Experiment,
    controlled: Experiment,
    amplitude: float | None = None,
    period: float | None = None,
) -> Identification:
    """With `amplitude` the force is a sinusoid of unknown phase; without, the recorded one."""
    experiments = {"decay": decay, "floating": floating, "controlled": controlled}
    for run in experiments.values():
        if len(run.times) < _LEAST_SAMPLES:
            raise run.error(f"cannot determine anything from fewer than {_LEAST_SAMPLES} samples")
        if abs(run.dt / decay.dt - 1) > 1e-3:
            raise run.error(f"its time step is {run.dt:g} s, but the decay's is {decay.dt:g} s")
    if floating.wave is None or controlled.wave is None:
        raise (floating if floating.wave is None else controlled).error("a wave column is needed")
    if floating.force is not None and floating.force.any():
        raise floating.error("a free-floating run must have no force")

    A = _fit_decay(decay)
    rest = floating.states[1:] - floating.states[:-1] @ A.T
    least = _NEGLIGIBLE * _rms(np.diff(floating.states[:, 0]))
    c = _fit_input("c", "wave", floating, floating.wave[:-1], rest, least)

    rest = controlled.states[1:] - controlled.states[:-1] @ A.T - np.outer(controlled.wave[:-1], c)
    period = dominant_period(floating.times, floating.wave) if period is None else period
    require_positive("period", period)
    if amplitude is not None:
        require_positive("amplitude", amplitude)
        shift, force = _best_sinusoid(controlled, rest[:, 0], amplitude, period)
    elif controlled.force is not None:
        shift, force = _best_lag(controlled, rest[:, 0], controlled.force, period)
    else:
        raise controlled.error("cannot determine b: give a force column, or --amplitude")
    known = np.isfinite(force)
    least = _NEGLIGIBLE * _rms(np.diff(controlled.states[:, 0]))
    b = _fit_input("b", "force", controlled, force[known], rest[known], least)

    force = np.interp(np.arange(len(force)), np.flatnonzero(known), force[known])
    forcings = {
        "decay": np.zeros_like(decay.states[1:]),
        "floating": np.outer(floating.wave[:-1], c),
        "controlled": np.outer(controlled.wave[:-1], c) + np.outer(force, b),
    }
    if np.abs(np.linalg.eigvals(A)).max() > 1 + 1e-9:
        raise decay.error("the motion grows, so this is not a free decay")
    fitted = {
        name: Recursion(np.broadcast_to(A, (len(forcing), 2, 2))).forward(
            experiments[name].states[0], forcing
        )
        for name, forcing in forcings.items()
    }
    device = Device(A=A.tolist(), b=b.tolist(), c=c.tolist(), dt=float(f"{decay.dt:.10g}"))
    return Identification(
        device, shift, period, amplitude or float(np.abs(force).max()), experiments, fitted
    )
