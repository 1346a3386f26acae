"""A spectrum in each row of a table, as the dashboard of Sofar's Spotter buoy saves it.

The columns `f_0`, `f_1` and so on are frequencies in Hz, and `varianceDensity_0` and so on the
densities in m^2/Hz.
"""

import re

import numpy as np

from wecbench.files.sheet import Sheet
from wecbench.seas import flags
from wecbench.seas.account import Account, Use, ignored
from wecbench.seas.naming import Naming
from wecbench.seas.series import Series
from wecbench.seas.state import SeaState
from wecbench.seas.state_list import one_place


def _numbered(sheet: Sheet, stem: str) -> dict[str, int]:
    matches = (re.fullmatch(rf"{stem}(\d+)", name) for name, _ in sheet.names)
    return {match[1]: column for column, match in enumerate(matches) if match}


def _bands(sheet: Sheet) -> tuple[list[int], list[int]]:
    """The columns of the frequencies, and those of their densities."""
    frequencies = _numbered(sheet, "f")
    densities = _numbered(sheet, "variancedensity")
    shared = sorted(frequencies.keys() & densities.keys(), key=float)
    return [frequencies[number] for number in shared], [densities[number] for number in shared]


def has_spectra(sheet: Sheet) -> bool:
    """A buoy that sends only its sea states leaves these columns empty."""
    _, densities = _bands(sheet)
    return len(densities) > 1 and not sheet.is_text(densities[0])


def read_spectrum_rows(sheet: Sheet, place: object, naming: Naming) -> Series:
    bands = _bands(sheet)
    rows = one_place(sheet, place, {*bands[0], *bands[1]}, naming)
    flagged = flags.table_flags(sheet, (), naming)
    frequencies, density = (np.transpose([sheet.raw(at) for at in columns]) for columns in bands)
    states = []
    for row in np.flatnonzero(~flagged.is_bad).tolist():
        is_band = frequencies[row] > 0  # a buoy's modes differ in their number of bands
        hertz, values = frequencies[row, is_band], density[row, is_band]
        if len(hertz) < 2 or not np.all((values >= 0) & (values < 1e30)):
            continue
        if np.any(np.diff(hertz) <= 0) or not hertz[-1] < 1e3:
            raise sheet.error(f"line {sheet.line(row)}: the frequencies must rise")
        states.append(SeaState.of_spectrum(hertz, values, rows.times[row] if rows.times else None))
    uses = [
        Use(role, f"{sheet.headers[columns[0]]} to {sheet.headers[columns[-1]]}", unit)
        for role, columns, unit in zip(
            ("frequency", "density"), bands, ("Hz", "m^2/Hz"), strict=True
        )
    ]
    unused = ignored(sheet, {*bands[0], *bands[1], *rows.columns, *flagged.columns})
    account = Account((*uses, *rows.uses), rows.place, flagged.account, unused)
    return Series(states, len(density) - len(states), account)
