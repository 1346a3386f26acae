"""Measured wave elevation, as CSV or text."""

from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.files.cells import is_value
from wecbench.files.sheet import Sheet
from wecbench.files.units import FORCES, METRES
from wecbench.seas.plausible import check_sea

NAMES = ("eta", "elevation", "wave", "waveelevation", "surfaceelevation", "heave", "outz")
_FORCE_NAMES = ("force", "moment", "excitation", "torque")
_LONGEST_STEP = 10.0  # seconds
_WILD = 8  # times the size that 95% of samples stay within
_LONGEST_GAP = 10  # in usual steps; interpolating across more would invent waves


@dataclass(frozen=True)
class Probe:
    """One probe's signal. Time counts from the first sample, which was taken at `start`."""

    column: str
    start: float
    times: Array
    elevation: Array

    @property
    def significant_height(self) -> float:
        return float(4 * self.elevation.std())

    @property
    def peak_period(self) -> float:
        from scipy.signal import welch  # slow to import, and seldom needed

        even, step = np.linspace(0, self.times[-1], len(self.times), retstep=True)
        length = len(even) // 4 if len(even) > 2000 else len(even)
        signal = np.interp(even, self.times, self.elevation)
        frequencies, density = welch(signal, 1 / step, nperseg=length, nfft=4 * length)
        return float(1 / frequencies[1 + density[1:].argmax()])


def read_records(sheet: Sheet, column: object = None, is_force: bool = False) -> list[Probe]:
    """The column asked for by name or number; else the one named as elevation; else all."""
    clock = sheet.time_columns()
    if column is not None:
        chosen = [sheet.choose(column)]
    elif (named := sheet.find(*(_FORCE_NAMES if is_force else NAMES))) is not None:
        chosen = [named]
    else:
        others = (at for at in range(len(sheet.headers)) if at not in clock and sheet.headers[at])
        chosen = [at for at in others if any(map(is_value, sheet.cells(at)))]
    if not chosen or chosen[0] in clock:
        raise sheet.error("an elevation column is needed beside the time")
    times, signals = sheet.signals(dict.fromkeys(chosen, FORCES if is_force else METRES))
    steps = np.diff(times)
    if steps.max() > _LONGEST_GAP * np.median(steps):
        line = sheet.line(int(steps.argmax()) + 1)
        raise sheet.error(f"a gap of {steps.max():g} s before line {line}; keep one side of it")
    probes = []
    for at, signal in zip(chosen, signals, strict=True):
        if (row := _outlier(signal)) is not None:
            raise sheet.error(
                f"line {sheet.line(row)}: {sheet.headers[at]} jumps to {signal[row]:g}, far beyond "
                "the rest of the record; it may be a code for missing data"
            )
        probes.append(Probe(sheet.headers[at], float(times[0]), times - times[0], signal))
        if not is_force:
            check_record(probes[-1], str(sheet.path))
    return probes


def _outlier(signal: Array) -> int | None:
    """The first sample that is reached in one leap, and dwarfs nearly all the others."""
    size = np.abs(signal - np.median(signal))
    leaps = np.abs(np.diff(signal))
    leaps = np.maximum(np.append(0, leaps), np.append(leaps, 0))
    usual = np.percentile(size, 95)
    is_wild = (size > _WILD * usual) & (leaps > np.ptp(signal) / 2)
    return int(is_wild.argmax()) if usual and is_wild.any() else None


def check_record(probe: Probe, path: str) -> None:
    place = f"{path}: {probe.column}"
    step = float(np.median(np.diff(probe.times)))
    if step > _LONGEST_STEP:
        raise InputError(
            f"{place} has a sample every {step:g} s, too few to show waves; for sea states, name "
            "the columns Hs and Tp"
        )
    remedy = 'name its unit, as in "eta (cm)"; for a force, set wave.quantity = "force"'
    check_sea(probe.significant_height, probe.peak_period, place, remedy)
    mean = probe.elevation.mean()
    if abs(mean) > probe.significant_height / 2:
        warn(f"{place} has a mean of {mean:.3g} m, which acts as a steady force; subtract it.")
