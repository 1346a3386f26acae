"""Heave coefficients as CSV. docs/devices.md gives the format."""

import dataclasses
import re

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.files.sheet import Sheet
from wecbench.hydro.coefficients import GRAVITY, Coefficients, from_wamit_units

_ANGLES = {"deg": 1, "rad": 180 / np.pi}


def _stated(sheet: Sheet, key: str, text: str | None = None) -> list[float]:
    """Each `key=number` in the notes around the table."""
    pattern = rf"(?<!\w){key} *= *([-+]?[\d.]+(?:,\d[\d.]*)*(?:e[-+]?\d+)?)"
    try:
        found = re.findall(pattern, sheet.notes if text is None else text, re.IGNORECASE)
        return [_note_number(sheet, each.rstrip(".")) for each in found]
    except ValueError as error:
        raise InputError(f"{key} in the notes: {error}") from None


def _note_number(sheet: Sheet, text: str) -> float:
    """A spreadsheet that turns a table's points into commas leaves the notes as they were."""
    return sheet.number(text) if "," in text else float(text)


def _per_body(sheet: Sheet, key: str, bodies: int) -> Array | None:
    values = _stated(sheet, key)
    if values and len(values) != bodies:
        raise InputError(f"the notes give {key} {len(values)} time(s), for {bodies} bodies")
    return np.array(values) if values else None


def _omega(sheet: Sheet) -> Array:
    if (column := sheet.find("omega")) is not None:
        return sheet.raw(column) * sheet.unit(column, {"rad_s": 1, "rad/s": 1})
    column = sheet.require("period", "omega")
    with np.errstate(divide="ignore"):
        return 2 * np.pi / (sheet.raw(column) * sheet.unit(column, {"s": 1}))


def read_table(sheet: Sheet, density: float) -> Coefficients:
    modes = (3,) if sheet.find("A99") is None else (3, 9)

    def matrices(letter: str) -> Array:
        columns = [[sheet.raw(sheet.require(f"{letter}{i}{j}")) for j in modes] for i in modes]
        return np.moveaxis(np.array(columns), -1, 0)

    forces = []
    for mode in modes:
        size, phase = sheet.require(f"X{mode}_mod"), sheet.require(f"X{mode}_phase")
        degrees = sheet.raw(phase) * sheet.unit(phase, _ANGLES)
        forces.append(sheet.raw(size) * np.exp(1j * np.radians(degrees)))
    line = "".join(re.findall(r"infinite[ _]+frequency.*", sheet.notes, re.IGNORECASE))
    limits = [value for i in modes for j in modes for value in _stated(sheet, f"A{i}{j}", line)]
    if len(limits) not in (0, len(modes) ** 2):
        raise InputError("the note on infinite frequency must give each added mass once")
    found = Coefficients(
        _omega(sheet),
        matrices("A"),
        matrices("B"),
        np.column_stack(forces),
        _per_body(sheet, "volume", len(modes)),
        _per_body(sheet, "C(?:33|99)", len(modes)),
        np.reshape(limits, (len(modes), -1)) if limits else None,
    )
    if re.search(r"units *= *si\b", sheet.notes, re.IGNORECASE):
        found = dataclasses.replace(
            found, mass=None if found.mass is None else density * found.mass
        )
    else:
        gravity, length = [*_stated(sheet, "g"), GRAVITY][0], [*_stated(sheet, "L"), 1.0][0]
        found = from_wamit_units(found, density, gravity, length)
    mass = _per_body(sheet, "mass", len(modes))
    return found if mass is None else dataclasses.replace(found, mass=mass)
