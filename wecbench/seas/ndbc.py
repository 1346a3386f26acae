"""NDBC spectral wave density files, in m^2/Hz.

Layouts: two-digit years (to 1998), four-digit years, minutes (from 2005), a `#` before the
header (from 2007), and the real-time `data_spec`, where each density has its frequency in
brackets.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.files.cells import Numbers, Row

_HEADER = re.compile(r"[^\w\n]*(yy|yyyy|yr|year)\W+(mm|mo)\W+(dd|dy)\W+(hh|hr)\b", re.IGNORECASE)
_MISSING = (999.0, 9999.0)
_FIRST_YEAR = 70  # NDBC's records begin in the 1970s


@dataclass(frozen=True)
class Spectrum:
    time: datetime
    frequencies: Array
    density: Array


def is_ndbc(rows: Sequence[Row]) -> bool:
    return any(_HEADER.match(row.text) for row in rows[:100])


def read_ndbc(rows: Sequence[Row], path: Path) -> tuple[list[Spectrum], int]:
    """The complete records, and the number that were skipped as missing."""
    number, spectra, skipped = Numbers(rows), [], 0
    clock, bands = 0, None
    for row in rows:
        cells = [cell for cell in row.cells if cell != "#"]
        try:
            if header := _HEADER.match(row.text):
                if header[1].lower() != "yr" or not clock:  # not the row of units
                    clock, bands = _layout(cells, number)
            elif clock and not row.is_comment:
                spectrum = _spectrum(cells, clock, bands, number)
                spectra += [spectrum] if spectrum else []
                skipped += spectrum is None
        except (ValueError, OverflowError) as error:
            raise InputError(f"{path}: line {row.line}: {error}") from None
    if not spectra:
        raise InputError(f"{path}: no complete record ({skipped} are missing)")
    return spectra, skipped


def _layout(cells: list[str], number: Numbers) -> tuple[int, Array | None]:
    """How many cells give the time, and the frequencies unless each row brings its own."""
    clock = 5 if "".join(cells[4:5]).lower() in ("mm", "mn") else 4
    if "".join(cells[clock : clock + 1]).lower() == "sep_freq":
        if not any(cell.lower().startswith("spec") for cell in cells):
            raise ValueError("this NDBC file holds no spectral wave density")
        return clock, None
    try:
        return clock, _frequencies([number(cell) for cell in cells[clock:]])
    except ValueError as error:
        raise ValueError(
            f"not the header of an NDBC spectral density (swden) file: {error}"
        ) from None


def _frequencies(values: list[float]) -> Array:
    if len(values) < 2 or not np.all(np.diff(values, prepend=0) > 0) or not values[-1] < 1e3:
        raise ValueError("the frequencies must be above 0 and rise")
    return np.array(values)


def _spectrum(
    cells: list[str], clock: int, bands: Array | None, number: Numbers
) -> Spectrum | None:
    values = cells[clock:]
    if bands is None:
        bands, values = (
            _frequencies([number(each.strip("()")) for each in values[2::2]]),
            values[1::2],
        )
    if len(values) != len(bands):
        raise ValueError(f"{len(values)} densities for {len(bands)} frequencies")
    year, month, day, hour, minute = [*(int(number(cell)) for cell in cells[:clock]), 0][:5]
    if year < 100:
        year += 1900 if year >= _FIRST_YEAR else 2000
    time, density = (
        datetime(year, month, day, hour, minute),
        np.array([number(each) for each in values]),
    )
    if np.any(np.isnan(density) | np.isin(np.abs(density), _MISSING)) or np.all(density == 99):
        return None
    if not np.all((density >= 0) & (density < 1e30)):
        raise ValueError("a density is negative or infinite")
    return Spectrum(time, bands, density)
