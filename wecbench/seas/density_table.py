"""A spectrum as a table of frequency and density."""

import re
from dataclasses import replace

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.files.sheet import Sheet
from wecbench.files.units import ANGLES, METRES, RADIANS_PER_SECOND, size_of
from wecbench.seas.account import Account, Use, ignored, use_of
from wecbench.seas.flags import is_flag
from wecbench.seas.naming import Naming
from wecbench.seas.series import Series
from wecbench.seas.state import SeaState

_HERTZ = ("frequency", "frequencies", "freq", "f", "frequenz", "wavefrequency")
_ANGULAR = ("omega", "angularfrequency", "w", "\N{GREEK SMALL LETTER OMEGA}")
_HIGHEST_AXIS = 30  # rad/s; any record of waves lasts longer than that many seconds


def axis_of(sheet: Sheet) -> int | None:
    """The column of frequencies, if the table has one and no time."""
    named = sheet.find(*_HERTZ, *_ANGULAR)
    by_unit = sheet.names[0][1].lower() in map(str.lower, RADIANS_PER_SECOND)
    return (
        None if sheet.find("time", "t") is not None else 0 if named is None and by_unit else named
    )


def could_be_spectrum(sheet: Sheet) -> bool:
    """Whether a table that names neither time nor frequency might be either."""
    if len(sheet.headers) not in (2, 3) or sheet.dates() or sheet.has_time:
        return False
    axis = sheet.raw(0)
    values = sheet.raw(1)
    return bool(np.all(values >= 0) and np.all(axis <= _HIGHEST_AXIS))


def _per_hertz(sheet: Sheet, column: int, is_angular: bool) -> float:
    """The column's unit in m^2/Hz. Without one, it follows the frequency's."""
    unit = re.sub(r"[\s^*.()_\xb7]", "", sheet.names[column][1].lower())
    if unit in ("", "f", *_ANGULAR):  # as in S(f)
        return 2 * np.pi if unit in _ANGULAR or (is_angular and not unit) else 1.0
    match = re.fullmatch(r"([a-z]+)2(/?hz(?:-1)?|s|s/?rad(?:-1)?|/rad/s)", unit)
    if not match or match[1] not in METRES:
        raise sheet.error(f"the unit of {sheet.headers[column]} must be m^2/Hz or m^2 s/rad")
    per_radian = "rad" in match[2] or (match[2] == "s" and is_angular)
    return size_of(match[1], METRES) ** 2 * (2 * np.pi if per_radian else 1.0)


def read_spectra(sheet: Sheet, axis: int, column: object, naming: Naming) -> Series:
    """The column asked for, or one spectrum for each but a phase or a direction."""
    naming.set_unit(sheet, "frequency", axis)
    name, unit = sheet.names[axis]
    size = sheet.unit(axis, RADIANS_PER_SECOND) if unit else 1.0 if name in _ANGULAR else 2 * np.pi
    others = [
        at
        for at, (own, _) in enumerate(sheet.names)
        if not re.search("phase|dir|spread|period|width|^[abr][12]$", own)
        and own not in (*_HERTZ, *_ANGULAR, "")
        and at != axis
        and not is_flag(sheet.headers[at])
        and not sheet.is_text(at)
    ]
    chosen = others if column is None else [sheet.choose(column)]
    if not chosen or chosen[0] == axis:
        raise sheet.error("a column of spectral density is needed beside the frequency")
    if any(sheet.names[at][0].startswith(("amp", "rao")) for at in chosen):
        raise sheet.error("amplitudes are not a spectral density; give that, in m^2/Hz")
    frequencies = sheet.raw(axis) * size / (2 * np.pi)
    phases = _phases(sheet, len(chosen))
    states = []
    uses = [use_of("frequency", sheet.headers[axis], unit, "rad/s" if size == 1 else "Hz")]
    for at in chosen:
        naming.set_unit(sheet, "density", at)
        stated = sheet.names[at][1] if "2" in sheet.names[at][1] else ""
        is_per_radian = _per_hertz(sheet, at, is_angular=size == 1) != 1
        usual = "m^2 s/rad" if is_per_radian else "m^2/Hz"
        uses.append(use_of("density", sheet.headers[at], stated, usual))
        density = sheet.raw(at) * _per_hertz(sheet, at, is_angular=size == 1)
        is_bad = ~((density >= 0) & (density < 1e30) & (frequencies >= 0) & (frequencies < 1e3))
        if is_bad.any():
            line = sheet.line(int(is_bad.argmax()))
            raise sheet.error(f"line {line}: a frequency or a density is missing, negative or huge")
        states.append(spectrum_state(frequencies, density, str(sheet.path), phases))
    used = [axis, *chosen]
    if phases is not None:
        used += [at for at, (own, _) in enumerate(sheet.names) if "phase" in own]
        uses.append(Use("phase", sheet.headers[used[-1]], sheet.names[used[-1]][1]))
    return Series(states, 0, Account(tuple(uses), ignored=ignored(sheet, used)))


def _phases(sheet: Sheet, spectra: int) -> Array | None:
    """In rad. With no unit, they are degrees if any is beyond a full turn in rad."""
    columns = [column for column, (name, _) in enumerate(sheet.names) if "phase" in name]
    if not columns:
        return None
    if len(columns) > 1 or spectra > 1:
        warn(f"{sheet.path}: the phases were left out; give one density and one phase to use them.")
        return None
    phases = sheet.raw(columns[0])
    is_good = np.abs(phases) < 1e30
    if not is_good.all():
        raise sheet.error(f"line {sheet.line(int(is_good.argmin()))}: the phase is missing")
    if sheet.names[columns[0]][1]:
        return phases * sheet.unit(columns[0], ANGLES)
    return np.radians(phases) if np.abs(phases).max() > 2 * np.pi + 0.02 else phases


def spectrum_state(
    frequencies: Array, density: Array, place: str, phases: Array | None = None
) -> SeaState:
    order = np.argsort(frequencies)
    order = order[frequencies[order] > 0]
    if len(order) < 2 or np.any(np.diff(frequencies[order]) <= 0):
        raise InputError(f"{place}: a spectrum needs two or more frequencies above 0, each once")
    state = SeaState.of_spectrum(frequencies[order], density[order])
    return state if phases is None else replace(state, phases=phases[order])
