"""NDBC files: spectral wave density in m^2/Hz, and standard meteorological data.

Layouts: two-digit years (to 1998), four-digit years, minutes (from 2005), a `#` before the
header (from 2007), and the real-time `data_spec`, where each density has its frequency in
brackets.
"""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.files.cells import Numbers, Row
from wecbench.seas.account import Account, Use
from wecbench.seas.plausible import check_states, is_oversaturated
from wecbench.seas.series import Series
from wecbench.seas.state import SeaState

_HEADER = re.compile(r"[^\w\n]*(yy|yyyy|yr|year)\W+(mm|mo)\W+(dd|dy)\W+(hh|hr)\b", re.IGNORECASE)
_MISSING = (999.0, 9999.0)
_DIRECTIONAL_NAME = re.compile(
    r"^\w{5}[dijk](\d{4}|[1-9abc]\d{4})?\.|\.sw(dir2?|r[12])\b", re.IGNORECASE
)
_DIRECTIONAL = "NDBC's d, i, j and k files hold directions under the same header; use the w file"
_PERIODS = {"dpd": "tp", "apd": "tz"}
_FIRST_YEAR = 70  # NDBC's records begin in the 1970s


def is_ndbc(rows: Sequence[Row]) -> bool:
    headers = (row.text.lower() for row in rows[:100] if _HEADER.match(row.text))
    # A hindcast may begin with the same columns, and names its wave height otherwise.
    return any(
        not re.search(r"significant|\b(hs|hm0|swh)\b", each) or "wvht" in each for each in headers
    )


def read_ndbc(rows: Sequence[Row], path: Path) -> Series:
    number = Numbers(rows)
    spectra = []
    skipped = 0
    clock = 0
    bands = None
    names = [""]
    for row in rows:
        cells = [cell for cell in row.cells if cell != "#"]
        try:
            if header := _HEADER.match(row.text):
                if header[1].lower() != "yr" or not clock:  # not the row of units
                    names = [cell.lower() for cell in cells]
                    clock = 5 if "".join(names[4:5]) in ("mm", "mn") else 4
                    bands = None if "wvht" in names else _bands(cells[clock:], number)
            elif clock and not row.is_comment:
                spectrum = (
                    _observation(cells, clock, names, number)
                    if "wvht" in names
                    else _spectrum(cells, clock, bands, number)
                )
                spectra += [spectrum] if spectrum else []
                skipped += spectrum is None
        except (ValueError, OverflowError) as error:
            raise InputError(f"{path}: line {row.line}: {error}") from None
    if not spectra:
        raise InputError(f"{path}: no complete record ({skipped} are missing)")
    is_spectral = all(each.density is not None for each in spectra)
    is_odd = is_spectral and is_oversaturated(spectra)
    if is_odd and _DIRECTIONAL_NAME.search(path.name):
        raise InputError(f"{path}: these are not spectral densities: {_DIRECTIONAL}")
    check_states(spectra, str(path), _DIRECTIONAL if is_spectral else "check the units")
    if is_odd or (is_spectral and _DIRECTIONAL_NAME.search(path.name)):
        warn(f"{path}: these may not be spectral densities: {_DIRECTIONAL}.")
    return Series(spectra, skipped, _account(spectra, names[clock:], " ".join(names[:clock])))


def _account(states: list[SeaState], names: list[str], time: str) -> Account:
    clock = Use("time", time.upper().strip("#"))
    if "wvht" not in names:
        return Account((Use("density", "NDBC's bands", "m^2/Hz"), clock))
    kinds = {state.period_kind for state in states}
    periods = [Use(kind, name.upper(), "s") for name, kind in _PERIODS.items() if kind in kinds]
    uses = (Use("hs", "WVHT", "m"), *periods, clock)
    unused = [name.upper() for name in names if name.upper() not in {use.name for use in uses}]
    return Account(uses, ignored=tuple(unused))


def _bands(cells: list[str], number: Numbers) -> Array | None:
    """The frequencies in a header, unless each row brings its own."""
    words = " ".join(cells).lower()
    if words.startswith("sep_freq") and "spec" in words:
        return None
    if re.search(r"alpha|\br[12]", words):
        raise ValueError(_DIRECTIONAL)
    try:
        return _frequencies([number(cell) for cell in cells])
    except ValueError as error:
        raise ValueError(
            f"not the header of an NDBC spectral density (swden) file, and it has no WVHT: {error}"
        ) from None


def _frequencies(values: list[float]) -> Array:
    if len(values) < 2 or not np.all(np.diff(values, prepend=0) > 0) or not values[-1] < 1e3:
        raise ValueError("the frequencies must be above 0 and rise")
    return np.array(values)


def _spectrum(
    cells: list[str], clock: int, bands: Array | None, number: Numbers
) -> SeaState | None:
    values = cells[clock:]
    if bands is None:
        bands = _frequencies([number(each.strip("()")) for each in values[2::2]])
        values = values[1::2]
    if len(values) != len(bands):
        raise ValueError(f"{len(values)} densities for {len(bands)} frequencies")
    time = _time(cells[:clock], number)
    density = np.array([number(each) for each in values])
    if np.any(np.isnan(density) | np.isin(np.abs(density), _MISSING)) or np.all(density == 99):
        return None
    if not np.all((density >= 0) & (density < 1e30)):
        raise ValueError("a density is negative or infinite")
    return SeaState.of_spectrum(bands, density, time)


def _time(cells: list[str], number: Numbers) -> str:
    year, month, day, hour, minute = [*(int(number(cell)) for cell in cells), 0][:5]
    if year < 100:
        year += 1900 if year >= _FIRST_YEAR else 2000
    return datetime(year, month, day, hour, minute).isoformat()


def _observation(
    cells: list[str], clock: int, names: list[str], number: Numbers
) -> SeaState | None:
    """A row of standard meteorological data, where 99 marks what is missing."""
    if len(cells) != len(names):
        raise ValueError(f"{len(cells)} cells for {len(names)} columns")
    time = _time(cells[:clock], number)
    hs = number(cells[names.index("wvht")])
    for name, kind in _PERIODS.items():
        period = number(cells[names.index(name)]) if name in names else 0.0
        if 0 <= hs < 99 and 0 < period < 99:
            return SeaState(hs, period, kind, time)
    return None
