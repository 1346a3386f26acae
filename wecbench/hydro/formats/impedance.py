"""A measured impedance and excitation of one motion, as a table or a MAT file."""

import re

import numpy as np

from wecbench.base.arrays import Array, ComplexArray
from wecbench.base.errors import InputError, warn
from wecbench.files.matlab import Arrays, opened_matlab
from wecbench.files.sheet import Sheet
from wecbench.files.units import ANGLES, size_of_product
from wecbench.hydro.coefficients import Coefficients, Dof, empty_tables
from wecbench.hydro.formats.table import omega_of
from wecbench.hydro.measured import as_coefficients

_IMPEDANCE = "impedance"
_EXCITATION = "excitation"
_QUANTITIES = {
    _IMPEDANCE: r"(intrinsic|mechanical)?impedance|z|zi",
    _EXCITATION: r"(wave)?(excitation|exciting)(force|moment|torque)?|(wave)?(force|moment|torque)"
    r"|h|he|hex|hexc|fe|fex|fexc|exc|x",
}
_PARTS = {
    "real": r"re|real|realpart",
    "imaginary": r"im|imag|imaginary|imaginarypart",
    "magnitude": r"mag|magnitude|abs|mod|modulus|amp|amplitude|gain",
    "phase": r"phase|angle|arg|ph",
}
_ALIASES = {"resistance": "zreal", "reactance": "zimag"}
_TO_OMEGA = {"omega": 1.0, "w": 1.0} | dict.fromkeys(("f", "freq", "frequency"), 2 * np.pi)
_TORQUE = re.compile(r"N[ *.\xb7_-]*m(?!\^|-\d)|rad", re.IGNORECASE)
_BRACKET = re.compile(r"[(\[][^()\[\]]*(\([^()]*\))?[)\]]\s*$")


def _meaning(text: str) -> tuple[str, str] | None:
    """The quantity and the part that a name such as `Re(Z)` or `impedance phase` stands for."""
    letters = re.sub(r"[\W_]|\bof\b|frf", "", re.sub(r"\|(.*)\|", r"\1 abs", text.lower()))
    letters = _ALIASES.get(letters, letters)
    for quantity, names in _QUANTITIES.items():
        for part, words in _PARTS.items():
            if re.fullmatch(f"({names})({words})|({words})({names})", letters):
                return quantity, part
    return None


def _columns(sheet: Sheet) -> dict[tuple[str, str], tuple[int, str]]:
    """The place and the unit of each quantity's part."""
    found = {}
    for column, header in enumerate(sheet.headers):
        name, unit = sheet.names[column]
        if meaning := _meaning(header):
            unit = ""
        else:
            meaning = _meaning(_BRACKET.sub("", header)) or _meaning(name)
        if meaning and meaning in found:
            raise InputError(f"more than one column is the {meaning[0]}'s {meaning[1]}; keep one")
        if meaning:
            found[meaning] = column, unit
    return found


def is_impedance(sheet: Sheet) -> bool:
    return any(quantity == _IMPEDANCE for quantity, _ in _columns(sheet))


def _complex(sheet: Sheet, quantity: str) -> ComplexArray:
    columns = {part: each for (own, part), each in _columns(sheet).items() if own == quantity}

    def values(part: str) -> Array:
        column, unit = columns[part]
        if quantity == _IMPEDANCE and unit and not re.search("s|kg", unit, re.IGNORECASE):
            raise InputError(
                f"{sheet.headers[column]} is no force over velocity; give it in N s/m or N m s/rad"
            )
        try:
            return sheet.raw(column) * size_of_product(re.sub("[()]", "", _flattened(unit)))
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"the unit of {sheet.headers[column]} {error}") from None

    if {"real", "imaginary"} <= columns.keys():
        return values("real") + 1j * values("imaginary")
    if {"magnitude", "phase"} <= columns.keys():
        return np.asarray(values("magnitude") * np.exp(1j * _phase(sheet, *columns["phase"])))
    if quantity == _EXCITATION and "magnitude" in columns:
        warn("The excitation has no phase, so the force was taken to be in phase with the wave.")
        return values("magnitude").astype(complex)
    raise InputError(
        f"the {quantity} needs two columns: '{quantity} real' and '{quantity} imag', or "
        f"'{quantity} magnitude' and '{quantity} phase (deg)'"
    )


def _flattened(unit: str) -> str:
    """`N/(m/s)` as `N s/m`."""
    return re.sub(r"/\((\w+)/s\)", r" s/\1", unit)


def _phase(sheet: Sheet, column: int, unit: str) -> Array:
    """In rad."""
    phases = sheet.raw(column)
    if unit:
        return phases * sheet.unit(column, ANGLES)
    largest = np.nanmax(np.abs(phases))
    if 0 < largest <= 2 * np.pi:
        raise InputError(f"{sheet.headers[column]} may be in deg or rad; name its unit")
    return np.radians(phases)


def _coefficients(
    omega: Array, impedance: ComplexArray, excitation: ComplexArray, mode: str
) -> Coefficients:
    empty_tables(len(omega), 1, 1)
    added_mass, damping = as_coefficients(impedance, omega)
    unknown = np.full((1, 1), np.nan)
    return Coefficients(
        dofs=(Dof("", mode),),
        omega=omega,
        headings=np.zeros(1),
        added_mass=added_mass,
        damping=damping,
        force=excitation[:, None, None],
        mass=unknown,
        stiffness=unknown,
    )


def read_impedance(sheet: Sheet) -> Coefficients:
    columns = _columns(sheet)
    units = [
        unit for (own, part), (_, unit) in columns.items() if part != "phase" and own == _IMPEDANCE
    ]
    mode = "pitch" if any(map(_TORQUE.search, units)) else "heave"
    impedance, excitation = (_complex(sheet, each) for each in (_IMPEDANCE, _EXCITATION))
    return _coefficients(omega_of(sheet), impedance, excitation, mode)


def _vector(arrays: Arrays, pattern: str, what: str) -> tuple[str, ComplexArray]:
    """The name in plain letters, and the values."""
    plain = {name: re.sub("_|frf", "", name.lower()) for name in arrays}
    names = [name for name in arrays if re.fullmatch(pattern, plain[name])]
    if not names:
        raise InputError(
            f"this MATLAB file has no {what}. A measured device needs the vectors f (Hz) or omega "
            f"(rad/s), impedance and excitation; it has {', '.join(arrays)[:200]}"
        )
    if len(names) > 1 and what != "frequencies":
        raise InputError(f"both {names[0]} and {names[1]} may be the {what}; keep one")
    values = arrays[names[0]]()
    if values is None or np.squeeze(values).ndim != 1:
        raise InputError(f"{names[0]} must be one vector of numbers, for one motion")
    return plain[names[0]], np.ravel(values).astype(complex)


def read_matlab_impedance(content: bytes) -> Coefficients:
    with opened_matlab(content) as arrays:
        _, impedance = _vector(arrays, _QUANTITIES[_IMPEDANCE], _IMPEDANCE)
        _, excitation = _vector(arrays, _QUANTITIES[_EXCITATION], _EXCITATION)
        axis, frequencies = _vector(arrays, f"({'|'.join(_TO_OMEGA)})(hz)?", "frequencies")
    if not len(frequencies) == len(impedance) == len(excitation):
        raise InputError("the frequencies, the impedance and the excitation differ in length")
    omega = frequencies.real * _TO_OMEGA.get(axis, 2 * np.pi)
    return _coefficients(omega, impedance, excitation, "heave")
