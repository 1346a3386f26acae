"""From arrays of spectra, at one place or several, to sea states."""

from collections.abc import Sequence

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.seas.account import Account
from wecbench.seas.series import Series
from wecbench.seas.state import SeaState

_MISSING = (999.0, 9999.0)


def one_point(values: Array, point: object) -> int:
    """The place asked for, counted from 1; or else the only one that is at sea."""
    count = len(values)
    if point is not None:
        text = str(point).strip()
        if not (text.isdecimal() and len(text) < 12 and 1 <= int(text) <= count):
            raise InputError(
                f"the column picks a point here, from 1 to {count:,} (got {text[:40]})"
            )
        return int(text) - 1
    at_sea = np.flatnonzero(np.isfinite(values).reshape(count, -1).any(axis=1))
    if len(at_sea) > 1:
        raise InputError(
            f"it has data at {len(at_sea):,} points; pick one by its number from 1 to {count:,}, "
            "with --column or wave.column, or download a single point"
        )
    return int(at_sea[0]) if len(at_sea) else 0


def spectra_of(
    frequencies: Array, density: Array, times: Sequence[str | None] | None, account: Account
) -> Series:
    """`density` has one row for each record, in m^2/Hz."""
    if not np.all(frequencies >= 0):
        raise InputError("one of the spectrum's frequencies is missing or negative")
    order = np.argsort(frequencies)
    order = order[frequencies[order] > 0]
    bands = frequencies[order]
    if len(bands) < 2 or np.any(np.diff(bands) <= 0) or not bands[-1] < 1e3:
        raise InputError("a spectrum needs two or more frequencies above 0, each once")
    density = density[:, order]
    is_whole = ((density >= 0) & (density < 1e30) & ~np.isin(density, _MISSING)).all(axis=1)
    states = [
        SeaState.of_spectrum(bands, density[row], times[row] if times else None)
        for row in np.flatnonzero(is_whole).tolist()
    ]
    return Series(states, int((~is_whole).sum()), account)
