"""WEC-Sim's MAT files: `spectrumData`, of frequency in Hz, density and phase; and `etaData`."""

import io

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.files.binary import damage_named, opened_hdf5, require_small, values_of

SPECTRUM = "spectrumData"
ELEVATION = "etaData"


def read_matlab(content: bytes) -> tuple[str, Array]:
    """The variable's name, and its two or three columns."""
    from scipy.io import loadmat, whosmat

    table = None
    if content.startswith(b"MATLAB 7.3"):
        with opened_hdf5(content) as file:
            names = list(file)
            if name := next((each for each in (SPECTRUM, ELEVATION) if each in names), None):
                table = values_of(file[name]).astype(float)
    else:
        with damage_named("MAT"):
            listed = {each[0]: each for each in whosmat(io.BytesIO(content))}
            names = list(listed)
            if name := next((each for each in (SPECTRUM, ELEVATION) if each in names), None):
                require_small(listed[name][1])
                if listed[name][2] in ("double", "single"):
                    table = loadmat(io.BytesIO(content), variable_names=[name])[name].astype(float)
    if name is None:
        raise InputError(
            f"expected WEC-Sim's {SPECTRUM} or {ELEVATION}; it has {', '.join(names)[:200]}"
        )
    if table is None or table.ndim != 2 or min(table.shape) not in (2, 3) or max(table.shape) < 4:
        raise InputError(f"{name} must be a table of two or three columns, with four rows or more")
    table = table if len(table) > table.shape[1] else table.T
    is_bad = ~(np.abs(table) < 1e30)
    if name == SPECTRUM:
        is_bad[:, :2] |= table[:, :2] < 0
    if is_bad.any():
        raise InputError(
            f"row {is_bad.any(axis=1).argmax() + 1} of {name} has a missing or impossible value"
        )
    return name, table
