"""WAMIT's numeric files, which HAMS and others write too: `.1`, with `.3`, `.hst` and `.mmx`."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.files.access import read_text
from wecbench.hydro.coefficients import GRAVITY, Coefficients, from_wamit_units, length_unit
from wecbench.hydro.formats import wamit
from wecbench.hydro.formats.fortran import find, lines_of, numbers, rows_of

_COMPANIONS = (".2", ".3", ".hst", ".mmx")


def radiation_file(path: Path) -> Path | None:
    """The `.1` file that `path` is, belongs to, or alone holds."""
    if path.is_dir():
        found = list(path.glob("*.1"))
        return found[0] if len(found) == 1 else None
    if path.suffix.lower() in _COMPANIONS and path.exists():
        return _companion(path, ".1") or path.with_suffix(".1")
    return path if path.suffix == ".1" else None


def _companion(path: Path, *endings: str) -> Path | None:
    return next(filter(None, (find(path.parent, path.stem + each) for each in endings)), None)


def _mode(value: float) -> int:
    if not (1 <= value < 1e6 and value == int(value)):
        raise InputError(f"{value:g} is not the number of a mode")
    return int(value)


def _matrix(rows: list[list[float]], modes: list[int]) -> Array:
    """From rows of two modes and a value. A diagonal entry that none gives is unknown."""
    matrix = np.diag(np.full(len(modes), np.nan))
    at = {mode: i for i, mode in enumerate(modes)}
    for i, j, value in rows:
        if _mode(i) in at and _mode(j) in at:
            matrix[at[int(i)], at[int(j)]] = value
    return matrix


def _mass(text: str, modes: list[int], displaced: Array) -> Array:
    """The `.mmx` file's matrix, where it has one; else the displaced volume."""
    rows: list[list[float]] = []
    for body, block in enumerate(text.split("mass(i,j)/rho")[1:]):
        found = [
            values[:3] for _, line in lines_of(block) if len(values := numbers(line) or []) > 2
        ]
        offset = 6 * body * (min((row[0] for row in found), default=0) == 1)
        rows += [[i + offset, j + offset, value] for i, j, value in found]
    given = _matrix(rows, modes)
    is_given = given.diagonal() > 0
    return np.where(np.outer(is_given, is_given), given, displaced)


def _frequencies(raw: Coefficients, gravity: float, length: float, name: str) -> Array:
    """The first column is a period, unless WAMIT's `IPEROUT` or HAMS's output type says otherwise.

    The file does not tell. By Haskind's relation, `k L |X|^2 / B` is about 2 to 4 for a body's
    motions, and a wrong reading makes it vary over decades.
    """
    column = 2 * np.pi / raw.omega
    others = {
        "rad/s": column,
        "a deep-water wavenumber": np.sqrt(gravity * column / length),
        "a deep-water wavelength": np.sqrt(2 * np.pi * gravity / column),
    }
    damping = raw.damping.diagonal(axis1=1, axis2=2)
    squares = np.abs(raw.force[:, 0]) ** 2
    with np.errstate(all="ignore"):
        is_clear = damping > 0.05 * np.fmax.reduce(damping)
        is_clear &= squares > 1e-6 * np.nanmax(squares)
        ratios = squares / damping * length / gravity / 3
        if not is_clear.any():
            return raw.omega

        def misfit(omega: Array) -> float:
            return float(np.median(np.abs(np.log(ratios * omega[:, None] ** 2))[is_clear]))

        best = min(others, key=lambda reading: misfit(others[reading]))
        if not misfit(others[best]) < min(misfit(raw.omega) / 3, 0.7):
            return raw.omega
    caution = "" if best == "rad/s" else " If it is for a finite depth, write periods instead."
    warn(f"The first column of {name} was read as {best}: as periods, it fits no body.{caution}")
    return np.asarray(others[best])


def read_numeric(path: Path, length_scale: float | None = None) -> Coefficients:
    """`length_scale` is WAMIT's `ULEN`, in m."""
    periods: dict[float, wamit.Period] = {}
    for seconds, i, j, *values in rows_of(path, 4, 5):
        if seconds > 0 and len(values) == 2:
            periods.setdefault(seconds, wamit.Period()).radiation[_mode(i), _mode(j)] = values
    forces = _companion(path, ".3", ".2")
    if forces is None:
        raise InputError(f"the exciting forces are missing: put {path.stem}.3 beside it")
    alike = {f"{seconds:.4e}": period for seconds, period in periods.items()}
    for seconds, heading, mode, _, _, real, imaginary in rows_of(forces, 7):
        if period := periods.get(seconds) or alike.get(f"{seconds:.4e}"):
            period.excitation[heading, _mode(mode)] = complex(real, imaginary)
    modes, raw = wamit.tabulated(periods)
    if hydrostatics := _companion(path, ".hst"):
        raw = replace(raw, stiffness=_matrix(rows_of(hydrostatics, 3), modes))
    scales: tuple[float, float, float | None] = GRAVITY, 1.0, None
    if summary := _companion(path, ".mmx", ".out"):
        text = wamit.squeezed(read_text(summary))
        scales = wamit.constants(text)
        displaced = wamit.of_modes(wamit.body_masses(text), modes)
        water = np.where([dof.is_rotary for dof in raw.dofs], np.nan, displaced.diagonal())
        report = _companion(path, ".out")  # only it says where each body lies
        raw = replace(
            raw,
            mass=_mass(text, modes, displaced),
            displaced=water,
            is_weighed=bool(re.search(r"ialtfrcn? = 2", text)),
            frames=wamit.frames(wamit.squeezed(read_text(report)) if report else text, raw.dofs),
        )
    elif length_scale is None:
        warn(
            f"With no {path.stem}.mmx or .out beside it, the length scale is taken to be 1 m. If "
            "WAMIT's ULEN was another, give --length-scale."
        )
    if length_scale is not None:
        gravity, own, density = scales
        length = length_scale / length_unit(gravity)
        if summary and not np.isclose(length, own, rtol=1e-3):
            warn(f"{summary.name} states a length scale of {own:g}; --length-scale replaced it.")
        scales = gravity, length, density
    raw = replace(raw, omega=_frequencies(raw, *scales[:2], path.name))
    return from_wamit_units(raw, *scales)
