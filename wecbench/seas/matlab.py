"""WEC-Sim's MAT files: `spectrumData`, of frequency in Hz, density and phase; and `etaData`."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.files.matlab import opened_matlab

SPECTRUM = "spectrumData"
ELEVATION = "etaData"


def read_matlab(content: bytes) -> tuple[str, Array]:
    """The variable's name, and its two or three columns."""
    with opened_matlab(content) as arrays:
        names = list(arrays)
        name = next((each for each in (SPECTRUM, ELEVATION) if each in names), None)
        table = arrays[name]() if name else None
    if name is None:
        raise InputError(
            f"expected WEC-Sim's {SPECTRUM} or {ELEVATION}; it has {', '.join(names)[:200]}"
        )
    if table is None or table.ndim != 2 or min(table.shape) not in (2, 3) or max(table.shape) < 4:
        raise InputError(f"{name} must be a table of two or three columns, with four rows or more")
    table = np.real(table if len(table) > table.shape[1] else table.T).astype(float)
    is_bad = ~(np.abs(table) < 1e30)
    if name == SPECTRUM:
        is_bad[:, :2] |= table[:, :2] < 0
    if is_bad.any():
        raise InputError(
            f"row {is_bad.any(axis=1).argmax() + 1} of {name} has a missing or impossible value"
        )
    return name, table
