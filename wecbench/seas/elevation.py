"""Measured wave elevation, as CSV or text."""

from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.files.cells import is_value
from wecbench.files.sheet import METRES, Sheet

NAMES = ("eta", "elevation", "wave", "waveelevation", "surfaceelevation", "heave")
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


def read_records(sheet: Sheet, column: object = None) -> list[Probe]:
    """The column asked for by name or number; else the one named as elevation; else all."""
    clock = sheet.time_columns()
    if column is not None:
        is_number = str(column).isdecimal() and 1 <= int(str(column)) <= len(sheet.headers)
        chosen = [int(str(column)) - 1 if is_number else sheet.require(str(column))]
    elif (named := sheet.find(*NAMES)) is not None:
        chosen = [named]
    else:
        others = (at for at in range(len(sheet.headers)) if at not in clock and sheet.headers[at])
        chosen = [at for at in others if any(map(is_value, sheet.cells(at)))]
    if not chosen or chosen[0] in clock:
        raise sheet.error("an elevation column is needed beside the time")
    times, signals = sheet.signals(dict.fromkeys(chosen, METRES))
    steps = np.diff(times)
    if steps.max() > _LONGEST_GAP * np.median(steps):
        line = sheet.line(int(steps.argmax()) + 1)
        raise sheet.error(f"a gap of {steps.max():g} s before line {line}; keep one side of it")
    return [
        Probe(sheet.headers[at], float(times[0]), times - times[0], signal)
        for at, signal in zip(chosen, signals, strict=True)
    ]
