"""BEMIO's HDF5 file, which WEC-Sim reads: WAMIT's normalisation and phase, at a length of 1."""

import re
from typing import Any

import numpy as np

from wecbench.base.errors import InputError
from wecbench.files.binary import opened_hdf5, values_of
from wecbench.hydro.coefficients import (
    GRAVITY,
    MODES,
    Coefficients,
    Dof,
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

    omega, headings, density = (
        read(f"simulation_parameters/{name}").ravel() for name in ("w", "wave_dir", "rho")
    )
    has_gravity = "simulation_parameters/g" in file  # old files have none, and BEMIO took 9.81
    gravity = read("simulation_parameters/g").ravel()[0] if has_gravity else GRAVITY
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
    mass = displaced_mass(dofs, [read(f"{body}/properties/disp_vol").item() for body in bodies])
    tables = dofs, omega, headings, added_mass, damping, force
    if "simulation_parameters/scaled" in file and read("simulation_parameters/scaled").any():
        return Coefficients(*tables, mass * density[0], stiffness, float(density[0]))
    return from_wamit_units(Coefficients(*tables, mass, stiffness), gravity, 1.0, density[0])
