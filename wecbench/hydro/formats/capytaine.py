"""Capytaine's netCDF dataset, old or new: SI units, and `exp(-i omega t)`.

WecOptTool saves the same layout in `exp(+i omega t)`, which `hydro/phase.py` tells apart.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wecbench.base.arrays import Array, ComplexArray
from wecbench.base.errors import InputError, warn
from wecbench.files.netcdf import opened_netcdf
from wecbench.hydro.coefficients import (
    MODES,
    Coefficients,
    Dof,
    Frame,
    bodies_of,
    displaced_mass,
    empty_tables,
    heave_to_pitch_stiffness,
)

_PARTS = ("Froude_Krylov_force", "diffraction_force")
_NAMES = (
    *("omega", "added_mass", "radiation_damping", "excitation_force", *_PARTS, "friction"),
    *("inertia_matrix", "mass", "displaced_volume", "hydrostatic_stiffness", "rho"),
    *("radiating_dof", "influenced_dof", "wave_direction", "complex"),
    *("disp_mass", "forward_speed", "rotation_center", "center_of_mass", "body"),
)
_LABELS = ("radiating_dof", "influenced_dof", "complex", "body")
Variables = dict[str, tuple[tuple[str, ...], Any]]  # name: dimensions, values
_Picks = dict[str, Sequence[int]]  # the entries to take, by dimension


def _variables(content: bytes) -> Variables:
    with opened_netcdf(content) as variables:
        kept = [variables[name] for name in _NAMES if name in variables]
        return {
            each.name: (each.dimensions, each.labels() if each.name in _LABELS else each.raw())
            for each in kept
        }


def _select(variables: Variables, name: str, picks: _Picks) -> Any:
    """The values at `picks`, with the axes in that order."""
    dimensions, values = variables[name]
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in picks and size > 1:
            raise InputError(f"{name} is given for {size} values of {dimension}; keep one")
    order = [dimensions.index(dimension) for dimension in picks if dimension in dimensions]
    values = np.moveaxis(values, order, range(len(order))).reshape(
        [values.shape[at] for at in order]
    )
    picked = values[np.ix_(*(picks[each] for each in picks if each in dimensions))]
    return picked if np.iscomplexobj(picked) else picked.astype(float)


def read_capytaine(content: bytes) -> Coefficients:
    variables = _variables(content)
    try:
        return _coefficients(variables)
    except KeyError as error:
        raise InputError(f"not a whole Capytaine dataset: it has no {error.args[0]}") from None
    except InputError:
        raise
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"not laid out like a Capytaine dataset: {error}") from None


def _dof(label: str) -> Dof:
    """From `Heave`, `float__Heave`, or the older `float_Heave`."""
    name = label.strip().lower()
    mode = next((each for each in MODES if name.endswith(each)), name.rpartition("__")[2])
    return Dof(name.removesuffix(mode).rstrip("_ "), mode)


def _of_body(variables: Variables, name: str, dofs: tuple[Dof, ...], body: str) -> Array:
    """Empty if it is not stated. Before version 3, a value is that of all bodies together."""
    dimensions, values = variables.get(name, ((), []))
    names = [each.strip().lower() for each in variables.get("body", ((), []))[1]]
    if "body" in dimensions and body in names:
        return np.ravel(np.take(values, names.index(body), dimensions.index("body")))
    return np.ravel(values if len(bodies_of(dofs)) == 1 else [])


def _displaced_masses(
    variables: Variables, dofs: tuple[Dof, ...], density: float | None
) -> list[float]:
    volumes = np.ravel(variables.get("displaced_volume", ((), []))[1])
    if len(volumes):
        return list(volumes * (density or np.nan))
    return [[*_of_body(variables, "disp_mass", dofs, body), np.nan][0] for body in bodies_of(dofs)]


def _displaced(variables: Variables, dofs: tuple[Dof, ...], density: float | None) -> Array:
    return displaced_mass(dofs, _displaced_masses(variables, dofs, density))


def _frames(variables: Variables, dofs: tuple[Dof, ...], density: float | None) -> dict[str, Frame]:
    def point(name: str, body: str) -> Array:
        values = _of_body(variables, name, dofs, body)
        return values.astype(float) if len(values) == 3 else np.full(3, np.nan)

    masses = dict(zip(bodies_of(dofs), _displaced_masses(variables, dofs, density), strict=False))
    return {
        body: Frame(
            pivot=point("rotation_center", body),
            gravity_centre=point("center_of_mass", body),
            displaced=masses.get(body, np.nan),
        )
        for body in bodies_of(dofs)
    }


def _hydrostatics(
    variables: Variables,
    dofs: tuple[Dof, ...],
    pairs: _Picks,
    density: float | None,
) -> tuple[Array, Array]:
    def matrix(*names: str) -> Array | None:
        square = [name for name in names if set(pairs) <= set(variables.get(name, [()])[0])]
        return _select(variables, square[0], pairs) if square else None

    mass = matrix("inertia_matrix", "mass")
    stiffness = matrix("hydrostatic_stiffness")
    if mass is None:
        mass = _displaced(variables, dofs, density)
    vector = np.ravel(variables.get("hydrostatic_stiffness", ((), []))[1])
    is_rigid = len({dof.body for dof in dofs}) == 1 and all(dof.mode in MODES for dof in dofs)
    if stiffness is None and len(vector) == 6 and is_rigid:  # as early versions kept it
        at = [MODES.index(dof.mode) for dof in dofs]
        stiffness = heave_to_pitch_stiffness(list(vector))[np.ix_(at, at)]
    if np.any(np.nan_to_num(variables.get("friction", ((), 0))[1])):
        warn("The file's friction matrix is left out; give it as --mooring 0,C.")
    return mass, np.diag(np.full(len(dofs), np.nan)) if stiffness is None else stiffness


def _coefficients(variables: Variables) -> Coefficients:
    (axis,), omega = variables["omega"]
    influenced, radiating = (variables[f"{each}_dof"][1] for each in ("influenced", "radiating"))
    labels = [label for label in radiating if label in influenced]
    rows: _Picks = {"influenced_dof": [influenced.index(label) for label in labels]}
    pairs = rows | {"radiating_dof": [radiating.index(label) for label in labels]}
    headings = np.degrees(np.atleast_1d(variables["wave_direction"][1]))
    shape = empty_tables(len(omega), len(labels), len(headings))[2].shape
    every: _Picks = {axis: range(len(omega))}
    picks = every | {"wave_direction": range(len(headings)), **rows}

    def force(name: str) -> ComplexArray:
        if np.iscomplexobj(variables[name][1]):  # netCDF-4 can hold these as they are
            return np.asarray(_select(variables, name, picks).reshape(shape).conj())
        parts = variables["complex"][1]
        split: _Picks = {"complex": [parts.index("re"), parts.index("im")]}
        real, imaginary = _select(variables, name, split | picks).reshape(2, *shape)
        return np.asarray(real - 1j * imaginary)

    incident = force(_PARTS[0]) if all(name in variables for name in _PARTS) else None
    densities = np.ravel(variables.get("rho", ((), []))[1])
    dofs = tuple(map(_dof, labels))
    density = float(densities[0]) if len(densities) else None
    mass, stiffness = _hydrostatics(variables, dofs, pairs, density)
    speeds = np.ravel(variables.get("forward_speed", ((), 0.0))[1])
    if speeds.any():
        warn(
            f"The file is for a forward speed of {np.abs(speeds).max():g} m/s, and was fitted as "
            "if the body stayed in place. Compute it again with no forward speed."
        )
    return Coefficients(
        dofs=dofs,
        omega=omega.astype(float),
        headings=headings,
        added_mass=_select(variables, "added_mass", every | pairs),
        damping=_select(variables, "radiation_damping", every | pairs),
        force=force("excitation_force") if incident is None else incident + force(_PARTS[1]),
        mass=mass,
        stiffness=stiffness,
        density=density,
        incident=incident,
        displaced=_displaced(variables, dofs, density).diagonal(),
        is_weighed="inertia_matrix" in variables or "mass" in variables,
        frames=_frames(variables, dofs, density),
    )
