"""AQWA's `.AH1` file: any consistent units, and `exp(-i omega t)`."""

import re

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.hydro.coefficients import (
    Coefficients,
    displaced_mass,
    empty_tables,
    length_unit,
    mass_unit,
    numbered_dofs,
)
from wecbench.hydro.formats.fortran import lines_of, numbers, unreadable


def is_aqwa(text: str) -> bool:
    return bool(re.search(r"^\W{0,20}(addedmass|hydstiffness)\W{0,80}$", text, re.I | re.M))


def _sections(text: str) -> dict[str, list[float]]:
    """The numbers under each keyword. Those before the first are under an empty one."""
    sections: dict[str, list[float]] = {"": []}
    current = sections[""]
    for number, line in lines_of(text):
        if (values := numbers(line)) is not None:
            current += values
        elif not sections[""] or line.startswith(("*", "#")):
            continue
        elif re.fullmatch(r"[a-z][\w ]*", line):
            current = sections.setdefault(line, [])
        else:
            raise unreadable(number, line)
    return sections


def read_aqwa(text: str) -> Coefficients:
    sections = _sections(text)

    def records(name: str, limits: tuple[int, ...], size: int) -> list[tuple[list[int], Array]]:
        """Each is its indices, which count from 1 up to `limits`, and `size` values."""
        values = np.array(sections.get(name, []))
        width = len(limits) + size
        if len(values) != np.prod(limits) * width:
            raise InputError(f"the section {name.upper()} is missing or cut short")
        table = values.reshape(-1, width)
        indices = table[:, : len(limits)]
        if not np.all((indices >= 1) & (indices <= limits)):
            raise InputError(f"the section {name.upper()} is out of step: a number is misplaced")
        return list(zip((indices.astype(int) - 1).tolist(), table[:, len(limits) :], strict=True))

    head = sections[""]
    if (
        len(head) < 3
        or not 1 <= min(head[:3]) <= max(head[:3]) < 1e6
        or len(head) != 3 + head[1] + head[2]
    ):
        raise InputError(
            "the first lines must count bodies, headings and frequencies, and list them"
        )
    bodies, angles, count = map(int, head[:3])
    added_mass, damping, force = empty_tables(count, 6 * bodies, angles)
    own = [slice(6 * body, 6 * body + 6) for body in range(bodies)]
    for name, table in (("addedmass", added_mass), ("damping", damping)):
        for (i, j, row), values in records(name, (bodies, bodies, count), 36):
            table[row, own[i], own[j]] = values.reshape(6, 6)
    for (body, angle, row), values in records("forcerao", (bodies, angles, count), 12):
        force[row, angle, own[body]] = values[:6] * np.exp(-1j * np.radians(values[6:]))

    if len(sections.get("general", [])) < 4:
        raise InputError("the section GENERAL, with the density and gravity, is missing")
    density, gravity = sections["general"][2:4]
    dofs, mass, stiffness = (
        numbered_dofs(list(range(1, 6 * bodies + 1))),
        *np.zeros((2, 6 * bodies, 6 * bodies)),
    )
    for (body,), values in records("hydstiffness", (bodies,), 36):
        stiffness[own[body], own[body]] = values.reshape(6, 6)
    if "mass" in sections:
        for (body,), values in records("mass", (bodies,), 36):
            mass[own[body], own[body]] = values.reshape(6, 6)
    else:
        mass = displaced_mass(
            dofs, [density * each for each in sections.get("displacement", [])[1::2]]
        )
    # AQWA lists headings from -180. The default is the first, which should be the head sea.
    headings = np.array(head[3 : 3 + angles])
    order = np.argsort(headings != 0, kind="stable")
    tables = np.array(head[3 + angles :]), headings[order], added_mass, damping, force[:, order]
    metres = length_unit(gravity)
    found = Coefficients(dofs, *tables, mass, stiffness, density)
    return found.in_units(mass_unit(density, metres) or 1.0, metres)
