"""A NEMOH folder, of version 2 or 3: SI units, and `exp(-i omega t)`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.files.access import read_text
from wecbench.files.cells import require_few_cells
from wecbench.hydro import rigid
from wecbench.hydro.coefficients import (
    MODES,
    Coefficients,
    Dof,
    Frame,
    displaced_mass,
    empty_tables,
)
from wecbench.hydro.formats.fortran import find, lines_of, numbers, stated, unreadable
from wecbench.hydro.formats.nemoh_hydrostatics import of_motions, read_hydrostatics

_RESULTS = ("radiationcoefficients.tec", "excitationforce.tec")


@dataclass(frozen=True)
class _Mode:
    """A motion or a force in `Nemoh.cal`."""

    dof: Dof
    axis: Array  # its six components, from surge to yaw
    point: Array  # that a rotation or a moment is about

    def at_origin(self) -> Array:
        return np.asarray(rigid.motion_at(-self.point) @ self.axis)


@dataclass(frozen=True)
class _Setup:
    density: float
    bodies: list[str]
    motions: list[_Mode]
    forces: list[_Mode]


def folder_of(path: Path) -> Path | None:
    """The folder with `Nemoh.cal` that `path` is, or is part of."""
    is_part = path.suffix.lower() in (".cal", ".tec") or path.name.lower() == "results"
    candidates = [path, *path.absolute().parents[:2]] if is_part and path.exists() else [path]
    return next((each for each in candidates if find(each, "nemoh.cal")), None)


def refuse_bare_results(path: Path) -> None:
    """They say neither the density nor which motions they are of."""
    if (
        path.name.lower() in _RESULTS
        or find(path, _RESULTS[0])
        or find(path, "results", _RESULTS[0])
    ):
        raise InputError(
            "these are results in NEMOH's form with no Nemoh.cal, as Capytaine's export to NEMOH "
            "writes them. From Capytaine, save netCDF instead: export_dataset('hull.nc', "
            "dataset). From NEMOH, give the folder that holds Nemoh.cal"
        )


def _setup(path: Path) -> _Setup:
    def entries() -> Iterator[list[float]]:
        began = False
        for _, line in lines_of(read_text(path)):
            values = numbers(line.partition("!")[0].strip())
            began |= bool(values)
            if began and not line.startswith(("--", "!")):
                yield values or []

    lines = entries()

    def modes(body: str) -> list[_Mode]:
        found = []
        for number in range(int(next(lines)[0])):
            kind, *values = next(lines)
            axis = values[:3]
            is_plain = sorted(axis) == [0, 0, 1] and kind in (1, 2)
            other = f"{'rotation' if kind == 2 else 'mode'}{number + 1}"
            dof = Dof(body, MODES[3 * (kind == 2) + axis.index(1)] if is_plain else other)
            components = np.reshape(np.outer([kind == 1, kind == 2], axis), 6)
            found.append(_Mode(dof, components, np.array([*values[3:], 0.0, 0.0, 0.0][:3])))
        return found

    try:
        density, _, _, _, bodies = (next(lines, [])[0] for _ in range(5))
        setup = _Setup(density, [], [], [])
        for number in range(1, int(bodies) + 1):
            next(lines), next(lines)  # the mesh and its size
            body = f"body{number}" if bodies > 1 else ""
            setup.bodies.append(body)
            setup.motions.extend(modes(body))
            setup.forces.extend(modes(body))
            for _ in range(int(next(lines)[0])):
                next(lines)
    except (StopIteration, IndexError, ValueError, OverflowError):
        raise InputError(f"{path.name} is cut short, or is not laid out as NEMOH's") from None
    return setup


def _zones(folder: Path, name: str, width: int) -> tuple[Array, list[str], Array]:
    """The frequencies in rad/s, each zone's title, and its columns."""
    path = find(folder, "results", name)
    if path is None:
        raise InputError(f"Results/{name} is missing; run NEMOH's postProc")
    text = read_text(path)
    titles = []
    variables = ""
    require_few_cells(text, path)
    zones: list[list[float]] = []
    for number, line in lines_of(text):
        if line.startswith("zone"):
            titles.append(line)
            zones.append([])
        elif not zones:
            if line.startswith("variables"):
                variables += line
        elif (values := numbers(line)) is not None:
            zones[-1] += values  # some compilers wrap long lines
        else:
            raise unreadable(number, line, name)
    if not zones or any(
        len(zone) != len(zones[0]) or len(zone) % width or not zone for zone in zones
    ):
        raise InputError(f"{name} is cut short, or does not have the forces of Nemoh.cal")
    table = np.reshape(zones, (len(zones), -1, width))
    first = table[0, :, 0]
    with np.errstate(divide="ignore"):
        is_period = re.search(r"\(s\)", variables)
        omega = (
            2 * np.pi * first if "hz" in variables else 2 * np.pi / first if is_period else first
        )
    return omega, titles, table[:, :, 1:]


def _force_for(motion: _Mode, forces: list[_Mode]) -> Array:
    """The sum of the computed forces that does work on `motion`. Its moment may be about
    another point than the motion's.
    """
    shares = np.zeros(len(forces))
    namesake = [force.dof for force in forces].index(motion.dof)
    shares[namesake] = 1
    missing = motion.at_origin() - forces[namesake].at_origin()
    if np.allclose(missing, 0, atol=1e-6):
        return shares
    own = np.array([force.at_origin() * (force.dof.body == motion.dof.body) for force in forces])
    further = np.linalg.lstsq(own.T, missing)[0].round(9)
    if not np.allclose(own.T @ further, missing, atol=1e-6):
        raise InputError(
            f"in Nemoh.cal, {motion.dof} and its moment are about different points; give them the "
            "same, or compute all six forces"
        )
    return np.asarray(shares + further)


def _summed(table: Array, shares: Array) -> Array:
    """Over the forces, which are the last axis. One that is not needed may be unknown."""
    return np.stack([table[..., row != 0] @ row[row != 0] for row in shares], axis=-1)


def _frame(frame: Frame, motions: list[_Mode]) -> Frame:
    points = np.unique([motion.point for motion in motions if motion.dof.is_rotary], axis=0)
    return replace(frame, pivot=points[0]) if len(points) == 1 else frame


def read_nemoh(folder: Path) -> Coefficients:
    setup = _setup(find(folder, "nemoh.cal") or folder)
    width = 1 + 2 * len(setup.forces)
    omega, _, radiation = _zones(folder, "RadiationCoefficients.tec", width)
    same, titles, excitation = _zones(folder, "ExcitationForce.tec", width)
    forced = [force.dof for force in setup.forces]
    kept = [number for number, motion in enumerate(setup.motions) if motion.dof in forced]
    if len(radiation) != len(setup.motions) or len(same) != len(omega) or not kept:
        raise InputError("the results do not belong to this Nemoh.cal; run NEMOH again")
    empty_tables(len(omega), len(kept), len(titles))
    motions = [setup.motions[number] for number in kept]
    dofs = tuple(motion.dof for motion in motions)
    shares = np.array([_force_for(motion, setup.forces) for motion in motions])
    added_mass, damping = (_summed(radiation[kept, :, part::2], shares) for part in (0, 1))
    force = _summed(excitation[:, :, 0::2] * np.exp(-1j * excitation[:, :, 1::2]), shares)

    bodies = read_hydrostatics(folder, len(setup.bodies), setup.density)
    masses = []
    stiffnesses = []
    frames = {}
    for name, body in zip(setup.bodies, bodies, strict=True):
        if own := [motion for motion in motions if motion.dof.body == name]:
            axes = np.array([motion.axis for motion in own])
            mass, stiffness = of_motions(body, axes, np.array([motion.point for motion in own]))
            masses.append(mass)
            stiffnesses.append(stiffness)
            frames[name] = _frame(body.frame, own)
    return Coefficients(
        dofs=dofs,
        omega=omega,
        headings=np.array([[*stated(r"beta\s*=", title), 0.0][0] for title in titles]),
        added_mass=added_mass.transpose(1, 2, 0),
        damping=damping.transpose(1, 2, 0),
        force=np.asarray(force, complex).transpose(1, 0, 2),
        mass=block_diag(*masses),
        stiffness=block_diag(*stiffnesses),
        density=setup.density,
        displaced=displaced_mass(dofs, [frame.displaced for frame in frames.values()]).diagonal(),
        is_weighed=bodies[0].is_weighed,
        frames=frames,
    )
