"""Capytaine's netCDF dataset: SI units, and `exp(-i omega t)`."""

import io
import math
from typing import Any

import numpy as np

from wecbench.base.errors import InputError
from wecbench.hydro.coefficients import Coefficients

_HDF5 = b"\x89HDF"
_MAX_VALUES = 50_000_000
_NAMES = (
    *("omega", "added_mass", "radiation_damping", "inertia_matrix", "hydrostatic_stiffness"),
    *("excitation_force", "diffraction_force", "Froude_Krylov_force"),
    *("radiating_dof", "influenced_dof", "wave_direction", "complex"),
)
Variables = dict[str, tuple[tuple[str, ...], Any]]  # name: dimensions, values


def is_netcdf(content: bytes) -> bool:
    return content.startswith((b"CDF\x01", b"CDF\x02", _HDF5))


def _variables(content: bytes) -> Variables:
    if content.startswith(_HDF5):
        try:
            from h5netcdf import File as opener
        except ImportError:
            raise InputError(
                "this is netCDF-4; install wecbench with its 'netcdf4' extra"
            ) from None
    else:
        from scipy.io import netcdf_file as opener
    try:
        with opener(io.BytesIO(content), "r") as dataset:
            kept = {name: dataset.variables[name] for name in _NAMES if name in dataset.variables}
            if any(math.prod(each.shape) > _MAX_VALUES for each in kept.values()):
                raise ValueError(f"a variable has more than {_MAX_VALUES:,} values")
            return {name: (each.dimensions, np.array(each[...])) for name, each in kept.items()}
    except Exception as error:  # neither library has an error class for a damaged file
        raise InputError(f"cannot read this netCDF file: {error}") from None


def _labels(variables: Variables, name: str) -> list[str]:
    """netCDF-3 keeps each label as a row of single characters."""
    rows = np.atleast_1d(variables[name][1])
    joined = [b"".join(row) for row in rows] if rows.ndim > 1 else rows
    return [
        each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in joined
    ]


def _select(variables: Variables, name: str, picks: dict[str, Any]) -> Any:
    """The values at `picks`, with the axes in that order."""
    dimensions, values = variables[name]
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in picks and size > 1:
            raise InputError(f"{name} is given for {size} values of {dimension}; keep one")
    order = [dimensions.index(dimension) for dimension in picks if dimension in dimensions]
    values = np.moveaxis(values, order, range(len(order))).reshape(
        [values.shape[at] for at in order]
    )
    return values[np.ix_(*(picks[each] for each in picks if each in dimensions))].astype(float)


def read_capytaine(content: bytes, heading: float | None) -> Coefficients:
    variables = _variables(content)
    try:
        return _coefficients(variables, heading)
    except KeyError as error:
        raise InputError(f"not a whole Capytaine dataset: it has no {error.args[0]}") from None
    except InputError:
        raise
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"not laid out like a Capytaine dataset: {error}") from None


def _coefficients(variables: Variables, heading: float | None) -> Coefficients:
    (axis,), omega = variables["omega"]
    influenced, radiating = (
        _labels(variables, name) for name in ("influenced_dof", "radiating_dof")
    )
    heaves = [name for name in radiating if name.lower().endswith("heave")]
    if not 1 <= len(heaves) <= 2:
        raise InputError(f"expected the heave of one or two bodies among {', '.join(radiating)}")
    rows = {"influenced_dof": [influenced.index(name) for name in heaves]}
    pairs = rows | {"radiating_dof": [radiating.index(name) for name in heaves]}
    every = {axis: range(len(omega))}

    angles = np.degrees(np.atleast_1d(variables["wave_direction"][1]))
    direction = 0 if heading is None else int(np.abs(angles - heading).argmin())
    if heading is not None and abs(angles[direction] - heading) > 0.01:
        raise InputError(
            f"no wave heading {heading:g}; the file has {', '.join(f'{a:g}' for a in angles)}"
        )
    parts = _labels(variables, "complex")
    picks = {
        "complex": [parts.index("re"), parts.index("im")],
        **every,
        **rows,
        "wave_direction": [direction],
    }
    whole = "excitation_force" in variables
    names = ("excitation_force",) if whole else ("diffraction_force", "Froude_Krylov_force")
    real, imaginary = np.sum([_select(variables, name, picks) for name in names], axis=0).reshape(
        2, len(omega), -1
    )

    added_mass = _select(variables, "added_mass", every | pairs)
    at_infinity = added_mass[np.isinf(omega)]
    mass, stiffness = (
        _select(variables, name, pairs).diagonal() if name in variables else None
        for name in ("inertia_matrix", "hydrostatic_stiffness")
    )
    return Coefficients(
        omega.astype(float),
        added_mass,
        _select(variables, "radiation_damping", every | pairs),
        real - 1j * imaginary,
        mass,
        stiffness,
        at_infinity[0] if len(at_infinity) and np.isfinite(at_infinity).all() else None,
    )
