"""A NEMOH folder, of version 2 or 3: SI units, and `exp(-i omega t)`."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.base.text import significant
from wecbench.files.access import read_text
from wecbench.files.cells import require_few_cells
from wecbench.hydro.coefficients import MODES, Coefficients, Dof, displaced_mass, empty_tables
from wecbench.hydro.formats.fortran import find, lines_of, numbers, rows_of, stated, unreadable

TOTAL_REPEATED = "By its own file, each body"


def folder_of(path: Path) -> Path | None:
    """The folder with `Nemoh.cal` that `path` is, or is part of."""
    is_part = path.suffix.lower() in (".cal", ".tec") or path.name.lower() == "results"
    candidates = [path, *path.absolute().parents[:2]] if is_part and path.exists() else [path]
    return next((each for each in candidates if find(each, "nemoh.cal")), None)


def _setup(path: Path) -> tuple[float, list[Dof], list[Dof]]:
    """The density, the motions, and the forces that were computed."""

    def entries() -> Iterator[list[float]]:
        began = False
        for _, line in lines_of(read_text(path)):
            values = numbers(line.partition("!")[0].strip())
            began |= bool(values)
            if began and not line.startswith(("--", "!")):
                yield values or []

    lines = entries()

    def dofs(body: str) -> list[Dof]:
        found = []
        for number in range(int(next(lines)[0])):
            kind, *axis = next(lines)[:4]
            is_plain = sorted(axis) == [0, 0, 1] and kind in (1, 2)
            other = f"{'rotation' if kind == 2 else 'mode'}{number + 1}"
            found.append(Dof(body, MODES[3 * (kind == 2) + axis.index(1)] if is_plain else other))
        return found

    try:
        density, _, _, _, bodies = (next(lines, [])[0] for _ in range(5))
        motions = []
        forces = []
        for number in range(1, int(bodies) + 1):
            next(lines), next(lines)  # the mesh and its size
            body = f"body{number}" if bodies > 1 else ""
            motions += dofs(body)
            forces += dofs(body)
            for _ in range(int(next(lines)[0])):
                next(lines)
    except (StopIteration, IndexError, ValueError, OverflowError):
        raise InputError(f"{path.name} is cut short, or is not laid out as NEMOH's") from None
    return density, motions, forces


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


def _volume(folder: Path, ending: str) -> float:
    path = find(folder, "mesh", f"hydrostatics{ending}")
    volumes = stated(r"displacement\s*=", read_text(path).lower()) if path else []
    return volumes[0] if volumes else np.nan


def _endings(dofs: tuple[Dof, ...]) -> list[str]:
    """Of each body's files."""
    count = len({dof.body for dof in dofs})
    return [f"_{body}.dat" for body in range(count)] if count > 1 else [".dat"]


def _displaced(folder: Path, dofs: tuple[Dof, ...], density: float) -> Array:
    masses = [density * _volume(folder, ending) for ending in _endings(dofs)]
    total = density * _volume(folder, ".dat")
    if len(masses) > 1 and np.allclose(masses, total, rtol=1e-4):
        warn(
            f"{TOTAL_REPEATED} displaces {significant(masses[0])} kg, and all {len(masses)} bodies "
            f"together {significant(total)} kg. NEMOH 3 writes the hydrostatics of all bodies "
            "together, and these files seem to be copies of that. Give --mass and --stiffness."
        )
    return displaced_mass(dofs, masses)


def _hydrostatics(folder: Path, dofs: tuple[Dof, ...], displaced: Array) -> tuple[Array, Array]:
    bodies = list(dict.fromkeys(dof.body for dof in dofs))
    rigid = [number for number, dof in enumerate(dofs) if dof.mode in MODES]
    places = [
        6 * bodies.index(dofs[number].body) + MODES.index(dofs[number].mode) for number in rigid
    ]
    blocks = np.diag(np.full(6 * len(bodies), np.nan))
    for body, ending in enumerate(_endings(dofs)):
        if path := find(folder, "mesh", f"kh{ending}"):
            blocks[6 * body : 6 * body + 6, 6 * body : 6 * body + 6] = _square(path, 6)
    mass = displaced.copy()
    stiffness = np.diag(np.full(len(dofs), np.nan))
    stiffness[np.ix_(rigid, rigid)] = blocks[np.ix_(places, places)]
    for name, matrix in (("inertia.dat", mass), ("kh.dat", stiffness)):  # version 3's own
        if (path := find(folder, "mechanics", name)) and len(bodies) == 1:
            matrix[np.ix_(rigid, rigid)] = _square(path, 6)[np.ix_(places, places)]
    return mass, stiffness


def _square(path: Path, size: int) -> Array:
    values = [value for row in rows_of(path, *range(1, size + 1)) for value in row]
    if len(values) != size**2:
        raise InputError(f"{path.name} must hold a matrix of {size} by {size}")
    return np.reshape(values, (size, size))


def read_nemoh(folder: Path) -> Coefficients:
    density, motions, forces = _setup(find(folder, "nemoh.cal") or folder)
    omega, _, radiation = _zones(folder, "RadiationCoefficients.tec", 1 + 2 * len(forces))
    same, titles, excitation = _zones(folder, "ExcitationForce.tec", 1 + 2 * len(forces))
    dofs = tuple(dof for dof in motions if dof in forces)
    if len(radiation) != len(motions) or len(same) != len(omega) or not dofs:
        raise InputError("the results do not belong to this Nemoh.cal; run NEMOH again")
    empty_tables(len(omega), len(dofs), len(titles))
    rows = 2 * np.array([forces.index(dof) for dof in dofs])
    radiation = radiation[[motions.index(dof) for dof in dofs]].transpose(1, 2, 0)
    force = (excitation[:, :, rows] * np.exp(-1j * excitation[:, :, rows + 1])).transpose(1, 0, 2)
    headings = np.array([[*stated(r"beta\s*=", title), 0.0][0] for title in titles])
    displaced = _displaced(folder, dofs, density)
    mass, stiffness = _hydrostatics(folder, dofs, displaced)
    return Coefficients(
        dofs=dofs,
        omega=omega,
        headings=headings,
        added_mass=radiation[:, rows],
        damping=radiation[:, rows + 1],
        force=force,
        mass=mass,
        stiffness=stiffness,
        density=density,
        displaced=displaced.diagonal(),
    )
