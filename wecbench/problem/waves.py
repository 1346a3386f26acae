"""A wave as a signal in time, and as the force that it puts on a device."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from wecbench.base.arrays import Array, ComplexArray
from wecbench.base.errors import InputError
from wecbench.problem.tables import Device, Wave
from wecbench.seas import spectra

_CHUNK = 1_200_000  # times by frequencies
_MAX_RECORD_GRID = 4_000_000


def check(wave: Wave, device: Device, times: Array) -> None:
    """Refuse a wave that does not cover `times` or does not fit the device."""
    columns = len(device.c[0])
    if wave.inputs is not None and any(len(row) != columns for row in wave.inputs):
        raise InputError(f"each row of wave.inputs needs {columns} number(s), as device.c has")
    if columns > 1 and wave.inputs is None and device.excitation is None:
        raise InputError(
            f"device.c has {columns} columns, so it needs device.excitation or wave.inputs"
        )
    if wave.times is not None:
        slack = 1e-6 * (wave.times[1] - wave.times[0])
        if times[0] < wave.times[0] - slack or times[-2] > wave.times[-1] + slack:
            raise InputError(
                f"the wave record covers {wave.times[0]:g} to {wave.times[-1]:g} s, but "
                f"{times[0]:g} to {times[-2]:g} s is needed; change horizon.start or the length"
            )
    if wave.force is not None and (columns > 1 or device.excitation is None):
        raise InputError("wave.force needs a device with device.excitation, and one wave input")
    if wave.is_regular and wave.height and device.excitation:
        shortest = 2 * np.pi / device.excitation[-1][0]
        if wave.period < shortest:
            raise InputError(f"wave.period is below {shortest:.3g} s, where device.excitation ends")


def elevation(wave: Wave, times: Array) -> Array:
    """The elevation, or the force where only that was recorded."""
    if wave.times is not None:
        return _record(wave, None)(times)[:, 0]
    omega, amplitude = _components(wave)
    return _superpose(omega, amplitude[:, None], times)[:, 0]


def inputs(wave: Wave, device: Device, times: Array) -> Array:
    """The device's wave input at `times`: the elevation, or one force per body."""
    if wave.inputs is not None:
        raise InputError("wave.inputs covers one horizon only; give the wave as a signal in time")
    if device.excitation is None or wave.force is not None:
        return elevation(wave, times)[:, None]
    if wave.elevation is not None:
        return _record(wave, device)(times)
    omega, amplitude = _components(wave)
    return _superpose(omega, amplitude[:, None] * response(device, omega), times)


def step_inputs(wave: Wave, device: Device, times: Array) -> Array:
    """The input to hold over each step between `times`."""
    if wave.inputs is not None:
        return np.array(wave.inputs)
    # The paper samples at the step's start. A force from a frequency response is sampled
    # at mid-step, since holding it would otherwise delay it by half a step.
    midstep = device.excitation is not None
    return inputs(wave, device, (times[:-1] + times[1:]) / 2 if midstep else times[:-1])


def response(device: Device, omega: Array) -> ComplexArray:
    """Force per metre of wave amplitude, for `exp(+i omega t)`; zero above the table."""
    table = np.array(device.excitation)
    forces = table[:, 1::2] + 1j * table[:, 2::2]
    return np.column_stack([np.interp(omega, table[:, 0], force, right=0) for force in forces.T])


def variances(wave: Wave) -> tuple[Array, Array]:
    """Frequencies in rad/s, and in proportion the variance of the elevation at each."""
    if wave.times is None:
        omega, amplitude = _components(wave)
        return omega, np.abs(amplitude) ** 2
    count = min(len(wave.times), _MAX_RECORD_GRID)
    grid, step = np.linspace(wave.times[0], wave.times[-1], count, retstep=True)
    signal = elevation(wave, grid)
    tapered = (signal - signal.mean()) * np.hanning(count)
    return 2 * np.pi * np.fft.rfftfreq(count, step), np.abs(np.fft.rfft(tapered)) ** 2


@lru_cache(maxsize=8)
def _components(wave: Wave) -> tuple[Array, ComplexArray]:
    if wave.phases is not None:
        return spectra.with_phases(*map(np.array, (wave.frequencies, wave.density, wave.phases)))
    if wave.frequencies is not None:
        return spectra.from_bands(
            np.array(wave.frequencies), np.array(wave.density), wave.seed, wave.repeat
        )
    if wave.spectrum is not None:
        enhancement = wave.peak_enhancement if wave.spectrum == "jonswap" else 1.0
        return spectra.jonswap(wave.height, wave.period, enhancement, wave.seed, wave.repeat)
    sine = -1j * np.exp(1j * wave.phase)
    return np.array([2 * np.pi / wave.period]), np.array([wave.height / 2 * sine])


def _superpose(omega: Array, amplitude: ComplexArray, times: Array) -> Array:
    signal = np.empty((len(times), amplitude.shape[1]))
    length = max(_CHUNK // len(omega), 1)
    for start in range(0, len(times), length):
        chunk = slice(start, start + length)
        phases = np.outer(times[chunk], omega)
        signal[chunk] = np.cos(phases) @ amplitude.real - np.sin(phases) @ amplitude.imag
    return signal


@lru_cache(maxsize=4)
def _record(wave: Wave, device: Device | None) -> Callable[[Array], Array]:
    """A measured wave as a function of time, filtered by the device's response if one is given."""
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    times = np.array(wave.times)
    measured = CubicSpline(times, np.array(wave.elevation or wave.force)[:, None])
    if device is None:
        return measured
    count = min(round((times[-1] - times[0]) / np.median(np.diff(times))) + 1, _MAX_RECORD_GRID)
    grid, step = np.linspace(times[0], times[-1], count, retstep=True)
    # Padding keeps the record's end from wrapping round into its start.
    spectrum = np.fft.rfft(measured(grid), 2 * count, axis=0)
    omega = 2 * np.pi * np.fft.rfftfreq(2 * count, step)
    forces = np.fft.irfft(spectrum * response(device, omega), axis=0)[:count]
    return CubicSpline(grid, forces)


def is_seeded(wave: Wave) -> bool:
    """Whether another seed gives another sea."""
    return wave.spectrum is not None or (wave.density is not None and wave.phases is None)
