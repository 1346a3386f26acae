"""Measured wave elevation, as CSV or text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.base.text import counted
from wecbench.files.cells import is_value
from wecbench.files.sheet import Sheet
from wecbench.files.units import FORCES, METRES
from wecbench.seas.account import Account, ignored, listed, use_of
from wecbench.seas.flags import is_flag, table_flags
from wecbench.seas.naming import Naming
from wecbench.seas.plausible import doubt_of_sea
from wecbench.seas.state_list import refuse_periods_alone

NAMES = ("eta", "elevation", "wave", "waveelevation", "surfaceelevation", "heave", "outz")
_FORCE_NAMES = ("force", "moment", "excitation", "torque")
_USUAL_LENGTHS = ("m", "dm", "cm", "mm", "ft", "in")
_UNIT_IN_NAME = re.compile(r"[_ ](in|m?v|volts?|counts)$", re.IGNORECASE)
_UNIT_IN_NOTES = re.compile(
    r"\b(units?\W+(\w+\W+)?(in\b)?|in\s+)(cm|mm|dm|ft|feet|inch(es)?|volts?|centimet\w+|millimet\w+)\b",
    re.IGNORECASE,
)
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


@dataclass(frozen=True)
class Records:
    probes: list[Probe]
    account: Account


def _chosen_columns(sheet: Sheet, column: object, *, is_force: bool) -> list[int]:
    """The column asked for by name or number; else the one named as elevation; else all."""
    clock = sheet.time_columns()
    if column is not None:
        chosen = [sheet.choose(column)]
    elif (named := sheet.find(*(_FORCE_NAMES if is_force else NAMES))) is not None:
        chosen = [named]
    else:
        if not is_force:
            refuse_periods_alone(sheet)
        headers = enumerate(sheet.headers)
        others = (at for at, each in headers if at not in clock and each and not is_flag(each))
        chosen = [at for at in others if any(map(is_value, sheet.cells(at)))]
    if not chosen or chosen[0] in clock:
        raise sheet.error("an elevation column is needed beside the time")
    return chosen


def _require_lengths(sheet: Sheet, chosen: list[int]) -> None:
    for column in chosen:
        unit = sheet.names[column][1]
        if unit and unit.lower() not in METRES:
            raise sheet.error(
                f"the unit of {sheet.headers[column]} must be one of {', '.join(_USUAL_LENGTHS)}, "
                f"and it is in {unit}. Convert it, choose another column with --column, or give "
                "its real unit as in --units elevation=cm"
            )
    bare = [sheet.headers[column] for column in chosen if not sheet.names[column][1]]
    hints = (*map(_UNIT_IN_NAME.search, bare), _UNIT_IN_NOTES.search(sheet.notes))
    if bare and (hint := next(filter(None, hints), None)):
        warn(
            f"{sheet.path}: {listed(bare)} was read in metres, though the file says "
            f"{hint[0].strip()!r}. Name the unit, as in 'eta (in)' or --units elevation=in."
        )


def read_records(
    sheet: Sheet, column: object, naming: Naming, *, is_force: bool = False
) -> Records:
    clock = sheet.time_columns()
    chosen = _chosen_columns(sheet, column, is_force=is_force)
    naming.set_unit(sheet, "time", clock[0])
    for at in chosen:
        naming.set_unit(sheet, "elevation", at)
    if not is_force:
        _require_lengths(sheet, chosen)
    flagged = table_flags(sheet, chosen, naming)
    if flagged.is_bad.any():
        raise sheet.error(
            f"{flagged.account}, first on line {sheet.line(int(flagged.is_bad.argmax()))}; keep "
            "a part with none, or give --columns flag=none"
        )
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
        check_records(probes, str(sheet.path))
    time = " ".join(sheet.headers[at] for at in clock)
    uses = [
        use_of("time", time, sheet.names[clock[0]][1], "" if sheet.dates() else "s"),
        *(use_of("elevation", sheet.headers[at], sheet.names[at][1], "m") for at in chosen),
    ]
    unused = ignored(sheet, {*clock, *chosen, *flagged.columns})
    return Records(probes, Account(tuple(uses), flags=flagged.account, ignored=unused))


def _outlier(signal: Array) -> int | None:
    """The first sample that is reached in one leap, and dwarfs nearly all the others."""
    size = np.abs(signal - np.median(signal))
    leaps = np.abs(np.diff(signal))
    leaps = np.maximum(np.append(0, leaps), np.append(leaps, 0))
    usual = np.percentile(size, 95)
    is_wild = (size > _WILD * usual) & (leaps > np.ptp(signal) / 2)
    return int(is_wild.argmax()) if usual and is_wild.any() else None


def check_records(probes: Sequence[Probe], path: str) -> None:
    """A doubt that many probes share is one warning."""
    remedy = 'name its unit, as in "eta (cm)"; for a force, set wave.quantity = "force"'
    steep = []
    offset = []
    for probe in probes:
        place = f"{path}: {probe.column}"
        step = float(np.median(np.diff(probe.times)))
        if step > _LONGEST_STEP:
            raise InputError(
                f"{place} has a sample every {step:g} s, too few to show waves; for sea states, "
                "name the columns Hs and Tp, or give --columns hs=NAME,tp=NAME"
            )
        if doubt := doubt_of_sea(probe.significant_height, probe.peak_period, place, remedy):
            steep.append(doubt)
        mean = probe.elevation.mean()
        if abs(mean) > probe.significant_height / 2:
            offset.append(
                f"{place} has a mean of {mean:.3g} m, which acts as a steady force; subtract it."
            )
    for first, *others in filter(None, (steep, offset)):
        warn(first + (f" So for {counted(len(others), 'more column')}." if others else ""))
