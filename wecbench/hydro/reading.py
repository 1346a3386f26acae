"""Any boundary-element file, recognised by its content."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wecbench.base.errors import InputError, require_positive
from wecbench.files.access import read_bytes, read_text
from wecbench.files.sheet import read_sheet
from wecbench.hydro import capytaine, wamit
from wecbench.hydro.coefficients import SEA_WATER, Coefficients, tidied
from wecbench.hydro.table import read_table

_MOST_ADDED_MASS = 200  # times the mass; SI values read as normalised are 1000 times too large


def read_coefficients(
    path: Path,
    density: float | None = None,
    heading: float | None = None,
    mass: Sequence[float] | None = None,
    stiffness: Sequence[float] | None = None,
) -> tuple[Coefficients, int]:
    """The coefficients, and how many frequencies were incomplete or repeated.

    `mass` and `stiffness`, one per body, replace the file's.
    """
    require_positive("density", SEA_WATER if density is None else density)
    content = read_bytes(path)
    try:
        if capytaine.is_netcdf(content):
            if density is not None:
                raise InputError("a Capytaine file has its own density; leave out --density")
            found = capytaine.read_capytaine(content, heading)
        elif wamit.is_wamit(text := read_text(path)):
            found = wamit.read_wamit(text, density or SEA_WATER, heading)
        elif heading is not None:
            raise InputError("a CSV file has one wave heading; leave out --heading")
        else:
            found = read_table(read_sheet(path), density or SEA_WATER)
        return tidied(_with_hydrostatics(found, mass, stiffness))
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _with_hydrostatics(
    found: Coefficients, mass: Sequence[float] | None, stiffness: Sequence[float] | None
) -> Coefficients:
    values = {}
    for name, given, own in (("mass", mass, found.mass), ("stiffness", stiffness, found.stiffness)):
        if given is None and own is None:
            raise InputError(f"the file does not state the {name}; give --{name}")
        values[name] = numbers = np.array(own if given is None else given, dtype=float)
        if len(numbers) != found.bodies:
            raise InputError(f"--{name} needs {found.bodies} value(s), one per body")
        # A second body may be submerged, with no restoring force.
        positive = numbers if name == "mass" else numbers[:1]
        if not (np.all(positive > 0) and np.all((numbers >= 0) & (numbers < 1e30))):
            raise InputError(f"the {name} must be finite and above 0 (got {numbers.tolist()})")
    if np.any(found.added_mass[:, 0, 0] > _MOST_ADDED_MASS * values["mass"][0]):
        raise InputError(
            f"the added mass is over {_MOST_ADDED_MASS} times the mass; check the mass, and "
            "in a CSV of SI values add the note '# units=SI'"
        )
    return dataclasses.replace(found, mass=values["mass"], stiffness=values["stiffness"])
