"""Coefficients as CSV. docs/devices.md gives the format."""

import dataclasses
import re

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.files.sheet import Sheet
from wecbench.files.units import ANGLES, RADIANS_PER_SECOND, SECONDS, size_of_product
from wecbench.hydro.coefficients import (
    GRAVITY,
    SEA_WATER,
    Coefficients,
    empty_tables,
    from_wamit_units,
    length_unit,
    numbered_dofs,
)

_VALUE = r"([-+]?[\d.]+(?:,\d[\d.]*)*(?:e[-+]?\d+)?)"
# A unit ends before punctuation or the next key.
_UNIT = r"((?:[ /*]?[a-z]+(?:\^?\d)?(?![\w^]| *[=:]))*)"


def _stated(sheet: Sheet, key: str) -> list[tuple[float, float | None]]:
    """Each `key=number` in the notes around the table, with the size of its unit if it has one."""
    found = []
    for text, unit in re.findall(rf"(?<!\w){key} *= *{_VALUE} *{_UNIT}", sheet.notes, re.I):
        try:
            # A spreadsheet that turns a table's points into commas leaves the notes as they were.
            value = sheet.number(text.rstrip(".")) if "," in text else float(text.rstrip("."))
        except ValueError as error:
            raise InputError(f"{key} in the notes: {error}") from None
        found.append((value, _unit(unit.split(), text)))
    return found


def _unit(words: list[str], value: str) -> float | None:
    """Of as many leading words as make a unit."""
    for count in range(len(words), 0, -1):
        try:
            return size_of_product(" ".join(words[:count]))
        except ValueError as error:
            if "letter case" in str(error):
                raise InputError(f"the unit after {value} in the notes {error}") from None
    if words:
        warn(f"In the notes, {words[0]!r} after {value} is no known unit, and was ignored.")
    return None


def modes_of(sheet: Sheet) -> list[int]:
    matches = (re.fullmatch(r"x([1-9]\d{0,2})mod", name) for name, _ in sheet.names)
    modes = sorted({int(match[1]) for match in matches if match})
    if not modes:
        sheet.require("X3_mod")
    return modes


def omega_of(sheet: Sheet) -> Array:
    if (column := sheet.find("omega")) is not None:
        return sheet.raw(column) * sheet.unit(column, RADIANS_PER_SECOND)
    column = sheet.find("frequency", "freq", "f")
    if column is not None and sheet.names[column][1]:
        return sheet.raw(column) * sheet.unit(column, RADIANS_PER_SECOND)
    if column is not None and sheet.find("period") is None:
        raise InputError(f"{sheet.headers[column]} may be in Hz or rad/s; name its unit")
    column = sheet.require("period", "omega")
    with np.errstate(divide="ignore"):
        return 2 * np.pi / (sheet.raw(column) * sheet.unit(column, SECONDS))


def _tables(sheet: Sheet, modes: list[int], is_si: bool) -> Coefficients:
    # Among many bodies, only the underscore tells A3_33 from A33_3.
    spelled = {
        re.split(r"[ (\[]", text.strip("# ").upper())[0]: at
        for at, text in enumerate(sheet.headers)
    }

    def values(name: str) -> Array:
        column = spelled[name] if name in spelled else sheet.require(name)
        header = sheet.headers[column]
        unit = sheet.names[column][1].strip("-")
        if unit and not is_si:
            raise InputError(f"{header} has a unit, so add the note '# units=SI'")
        try:
            return sheet.raw(column) * size_of_product(unit)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"the unit of {header} {error}") from None

    omega = omega_of(sheet)
    added_mass, damping, force = empty_tables(len(omega), len(modes), 1)
    for row, i in enumerate(modes):
        for column, j in enumerate(modes):
            added_mass[:, row, column] = values(f"A{i}_{j}" if max(modes) > 9 else f"A{i}{j}")
            damping[:, row, column] = values(f"B{i}_{j}" if max(modes) > 9 else f"B{i}{j}")
        phase = sheet.require(f"X{i}_phase")
        angle = sheet.unit(phase, ANGLES) if sheet.names[phase][1] else ANGLES["deg"]
        force[:, 0, row] = values(f"X{i}_mod") * np.exp(1j * angle * sheet.raw(phase))
    unknown = np.diag(np.full(len(modes), np.nan))
    tables = omega, np.zeros(1), added_mass, damping, force
    return Coefficients(numbered_dofs(modes), *tables, unknown, unknown)


def read_table(sheet: Sheet, modes: list[int]) -> Coefficients:
    def first(key: str, default: float, unit: float = 1.0) -> float:
        value, size = [*_stated(sheet, key), (default, 1.0)][0]
        return value * (size or unit)

    def diagonal(key: str, name: str) -> tuple[Array, Array]:
        """One value per mode, and the size of its unit, which is NaN if it has none."""
        found = _stated(sheet, key) or [(np.nan, None)] * len(modes)
        if len(found) != len(modes):
            raise InputError(f"the notes give {name} {len(found)} time(s), for {len(modes)} modes")
        values, sizes = np.array(found, dtype=float).T
        return values, sizes

    is_si = bool(re.search(r"units *= *si\b", sheet.notes, re.IGNORECASE))
    found = _tables(sheet, modes, is_si)
    density = first("(?:rho|density)", SEA_WATER)
    names = "|".join(f"{n}{n}" for mode in modes for n in (mode, (mode - 1) % 6 + 1))
    stiffness, per_metre = diagonal(f"C(?:{names})", "the stiffness")
    metres = 1.0
    if not is_si:
        gravity, unit = [*_stated(sheet, "g"), (GRAVITY, None)][0]
        metres = unit or length_unit(gravity)
        raw = dataclasses.replace(found, stiffness=np.diag(stiffness))
        found = from_wamit_units(raw, gravity * metres, first("L", metres, metres), density)
        density = found.density or density
    plain = stiffness if is_si else found.stiffness.diagonal()
    stiffness = np.where(np.isnan(per_metre), plain, stiffness * per_metre)
    (volume, cubic) = diagonal("volume", "volume")
    (mass, kilograms) = diagonal("mass", "mass")
    displaced = volume * np.nan_to_num(cubic, nan=metres**3) * density
    displaced[[dof.is_rotary for dof in found.dofs]] = np.nan
    outright = ["added_mass", "damping", "force"] if is_si else []
    if is_si or np.isfinite(per_metre).any():
        outright.append("stiffness")
    if np.isfinite(mass).any():
        outright.append("mass")
    return dataclasses.replace(
        found,
        stated_outright=tuple(outright),
        mass=np.diag(np.where(np.isnan(mass), displaced, mass * np.nan_to_num(kilograms, nan=1))),
        stiffness=np.diag(stiffness),
        density=density,
        displaced=displaced,
        is_weighed=bool(np.isfinite(mass).any()),
    )
