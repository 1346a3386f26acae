"""BEMIO's HDF5 file, which WEC-Sim reads: WAMIT's normalisation and phase, at a length of 1."""

import dataclasses
import re
from typing import Any

import numpy as np

from wecbench.base.errors import InputError
from wecbench.files.binary import opened_hdf5, values_of
from wecbench.hydro.coefficients import (
    GRAVITY,
    MODES,
    SEA_WATER,
    Coefficients,
    Dof,
    Frame,
    bodies_of,
    displaced_mass,
    empty_tables,
    from_wamit_units,
)


def is_bemio(content: bytes) -> bool:
    with opened_hdf5(content) as file:
        return "simulation_parameters" in file


def read_bemio(content: bytes) -> Coefficients:
    with opened_hdf5(content) as file:
        return _coefficients(file)


def _coefficients(file: Any) -> Coefficients:
    def read(name: str) -> Any:
        if name not in file:
            raise InputError(f"not a whole BEMIO file: it has no {name}")
        return values_of(file[name]).astype(float)

    def optional(name: str, default: Any) -> Any:
        return read(name).ravel() if name in file else np.ravel(default)

    omega, headings = (read(f"simulation_parameters/{name}").ravel() for name in ("w", "wave_dir"))
    # Old files state neither.
    gravity = float(optional("simulation_parameters/g", GRAVITY)[0])
    density = float(optional("simulation_parameters/rho", SEA_WATER)[0])
    count = sum(bool(re.fullmatch(r"body\d+", name)) for name in file)
    bodies = [f"body{number}" for number in range(1, max(count, 1) + 1)]
    sizes = [len(read(f"{body}/hydro_coeffs/excitation/re")) for body in bodies]
    added_mass, damping, force = empty_tables(len(omega), sum(sizes), len(headings))
    dofs = tuple(
        Dof(body if count > 1 else "", MODES[at] if at < 6 else f"mode{at + 1}")
        for body, size in zip(bodies, sizes, strict=True)
        for at in range(size)
    )
    stiffness = np.diag(np.full(len(dofs), np.nan))
    first = 0
    for body, size in zip(bodies, sizes, strict=True):
        own = slice(first, first + size)
        group = f"{body}/hydro_coeffs"
        added_mass[:, own] = np.moveaxis(read(f"{group}/added_mass/all"), -1, 0)
        damping[:, own] = np.moveaxis(read(f"{group}/radiation_damping/all"), -1, 0)
        force[:, :, own] = (read(f"{group}/excitation/re") + 1j * read(f"{group}/excitation/im")).T
        block = read(f"{group}/linear_restoring_stiffness")
        block = np.atleast_2d(np.squeeze(block))[:size, :size]  # generalised modes add an axis
        stiffness[first : first + len(block), first : first + len(block)] = block
        first += size
    volumes = [read(f"{body}/properties/disp_vol").item() for body in bodies]
    centres = [optional(f"{body}/properties/cg", [np.nan] * 3) for body in bodies]
    raw = Coefficients(
        dofs=dofs,
        omega=omega,
        headings=headings,
        added_mass=added_mass,
        damping=damping,
        force=force,
        mass=displaced_mass(dofs, volumes),
        stiffness=stiffness,
        frames={
            name: Frame(centre, centre, volume)  # WEC-Sim turns each body about that centre
            for name, centre, volume in zip(bodies_of(dofs), centres, volumes, strict=True)
            if centre.shape == (3,)
        },
    )
    if not _is_in_si(file):
        return from_wamit_units(raw, gravity, 1.0, density)
    weighed = raw.in_units(density)
    return dataclasses.replace(raw, mass=weighed.mass, frames=weighed.frames, density=density)


def _is_in_si(file: Any) -> bool:
    """`scaled` is a number, or a word in the files of BEMIO's first, Python version."""
    name = "simulation_parameters/scaled"
    value = values_of(file[name]).ravel()[0] if name in file else 0
    if not isinstance(value, bytes | str):
        return bool(value)
    word = (value.decode(errors="replace") if isinstance(value, bytes) else value).strip().lower()
    if word not in ("true", "false", "1", "0"):
        raise InputError(f"{name} must be true or false (got {word[:40]!r})")
    return word in ("true", "1")
