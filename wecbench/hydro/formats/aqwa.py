"""AQWA's `.AH1` file: any consistent units, and `exp(-i omega t)` at each centre of gravity."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array, ComplexArray
from wecbench.base.errors import InputError
from wecbench.hydro.coefficients import (
    Coefficients,
    Frame,
    bodies_of,
    displaced_mass,
    empty_tables,
    length_unit,
    mass_unit,
    numbered_dofs,
)
from wecbench.hydro.dispersion import wavenumber
from wecbench.hydro.formats.fortran import lines_of, numbers, unreadable

Sections = dict[str, list[float]]


class _Opening(NamedTuple):
    bodies: int
    headings: Array
    omega: Array


class _Water(NamedTuple):
    depth: float
    density: float
    gravity: float


def is_aqwa(text: str) -> bool:
    return bool(re.search(r"^\W{0,20}(addedmass|hydstiffness)\W{0,80}$", text, re.I | re.M))


def _sections(text: str) -> Sections:
    """The numbers under each keyword. Those before the first are under an empty one."""
    sections: Sections = {"": []}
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


def _opening(values: list[float]) -> _Opening:
    """Old files have one block, led by the number of bodies. Newer ones have one for each body."""
    counts = values[:3]
    has_counts = len(counts) == 3 and all(1 <= count < 1e6 for count in counts)
    size = 3 + int(counts[1]) + int(counts[2]) if has_counts else 0
    if not size or len(values) % size:
        raise InputError(
            "the first lines must count bodies, headings and frequencies, and list them"
        )
    blocks = np.reshape(values, (-1, size))
    if not np.allclose(blocks[:, 1:], blocks[0, 1:], rtol=1e-5):
        raise InputError("the bodies have different headings or frequencies; give them the same")
    if len(blocks) > 1 and sorted(blocks[:, 0]) != list(range(1, len(blocks) + 1)):
        raise InputError("the opening blocks must be those of bodies 1, 2 and so on")
    headings, omega = np.split(blocks[0, 3:], [int(counts[1])])
    return _Opening(int(blocks[:, 0].max()), headings, omega)


def _water(values: list[float]) -> _Water:
    """From version 18.2, each row starts with a body's number."""
    is_numbered = len(values) > 4 and values[0] == 1 and values[3] not in (0, 1)
    stated = values[1:4] if is_numbered else values[:3]
    if len(stated) < 3:
        raise InputError("the section GENERAL, with the density and gravity, is missing")
    return _Water(*stated)


def _records(
    sections: Sections, name: str, limits: tuple[int, ...], size: int, *, least: int | None = None
) -> Iterator[tuple[list[int], Array]]:
    """Each is its indices, which count from 1 up to `limits`, and `size` values."""
    values = np.array(sections.get(name, []))
    width = len(limits) + size
    most = int(np.prod(limits))
    if len(values) % width or not (least or most) <= len(values) // width <= most:
        raise InputError(f"the section {name.upper()} is missing or cut short")
    table = values.reshape(-1, width)
    indices = table[:, : len(limits)]
    if not np.all((indices >= 1) & (indices <= limits)):
        raise InputError(f"the section {name.upper()} is out of step: a number is misplaced")
    return zip((indices.astype(int) - 1).tolist(), table[:, len(limits) :], strict=True)


def _modes_of(body: int) -> slice:
    return slice(6 * body, 6 * body + 6)


def _fill_radiation(table: Array, sections: Sections, name: str, bodies: int) -> None:
    """Bodies that were not solved together have no blocks between them."""
    count = len(table)
    listed = np.eye(bodies, dtype=bool)
    limits = (bodies, bodies, count)
    for (i, j, row), values in _records(sections, name, limits, 36, least=bodies * count):
        table[row, _modes_of(i), _modes_of(j)] = values.reshape(6, 6)
        listed[i, j] = listed[j, i] = True
    table[:, np.kron(~listed, np.ones((6, 6), bool))] = 0


def _by_body(sections: Sections, name: str, bodies: int) -> Array:
    matrix = np.zeros((6 * bodies, 6 * bodies))
    for (body,), values in _records(sections, name, (bodies,), 36):
        matrix[_modes_of(body), _modes_of(body)] = values.reshape(6, 6)
    return matrix


def _move_to_origin(
    force: ComplexArray, sections: Sections, opening: _Opening, water: _Water
) -> None:
    if "cog" not in sections:
        return
    wavenumbers = wavenumber(opening.omega, water.depth, water.gravity)
    angles = np.radians(opening.headings)
    for (body,), (x, y, _) in _records(sections, "cog", (opening.bodies,), 3):
        travel = np.outer(wavenumbers, x * np.cos(angles) + y * np.sin(angles))
        force[:, :, _modes_of(body)] *= np.exp(-1j * travel)[:, :, None]


def _frames(sections: Sections, names: list[str], displaced: Array) -> dict[str, Frame]:
    centres = _records(sections, "cog", (len(names),), 3) if "cog" in sections else iter(())
    return {names[body]: Frame(centre, centre, displaced[body]) for (body,), centre in centres}


def read_aqwa(text: str) -> Coefficients:
    sections = _sections(text)
    opening = _opening(sections[""])
    bodies, headings, omega = opening
    added_mass, damping, force = empty_tables(len(omega), 6 * bodies, len(headings))
    _fill_radiation(added_mass, sections, "addedmass", bodies)
    _fill_radiation(damping, sections, "damping", bodies)
    limits = (bodies, len(headings), len(omega))
    for (body, angle, row), values in _records(sections, "forcerao", limits, 12):
        force[row, angle, _modes_of(body)] = values[:6] * np.exp(-1j * np.radians(values[6:]))
    water = _water(sections.get("general", []))
    metres = length_unit(water.gravity)
    _move_to_origin(force, sections, opening, water)

    dofs = numbered_dofs(list(range(1, 6 * bodies + 1)))
    volumes = sections.get("displacement", [])[1::2]
    displaced = displaced_mass(dofs, [water.density * volume for volume in volumes])
    # AQWA lists headings from -180. The default is the first, which should be the head sea.
    order = np.argsort(headings != 0, kind="stable")
    in_file_units = Coefficients(
        dofs=dofs,
        omega=omega,
        headings=headings[order],
        added_mass=added_mass,
        damping=damping,
        force=force[:, order],
        mass=_by_body(sections, "mass", bodies) if "mass" in sections else displaced,
        stiffness=_by_body(sections, "hydstiffness", bodies),
        density=water.density,
        displaced=displaced.diagonal(),
        is_weighed="mass" in sections,
        frames=_frames(sections, bodies_of(dofs), displaced.diagonal()[::6]),
    )
    return in_file_units.in_units(mass_unit(water.density, metres) or 1.0, metres)
