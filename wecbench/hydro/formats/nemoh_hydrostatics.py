"""The files of hydrostatics that NEMOH writes, and Capytaine too. They refer to the centre of
gravity, wherever `Nemoh.cal` turns the body.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.base.text import significant
from wecbench.files.access import read_text
from wecbench.hydro import rigid
from wecbench.hydro.coefficients import Frame
from wecbench.hydro.formats.fortran import find, rows_of, stated

TOTAL_REPEATED = "By its own file, each body"
_ROUNDED = 2e-3  # m. These files give a point to three decimals


@dataclass(frozen=True)
class Hydrostatics:
    """Of one body in its six modes, about `point`, which is NaN if the files do not say."""

    mass: Array
    stiffness: Array
    point: Array
    frame: Frame
    is_weighed: bool


def _endings(bodies: int) -> list[str]:
    return [f"_{body}.dat" for body in range(bodies)] if bodies > 1 else [".dat"]


def _frame(folder: Path | None, ending: str, density: float) -> Frame:
    path = folder and find(folder, f"hydrostatics{ending}")
    text = read_text(path).lower() if path else ""
    volume = [*stated(r"displacement\s*=", text), np.nan][0]
    centre = stated(r"[xyz]g\s*=", text)
    return Frame(
        gravity_centre=np.array(centre) if len(centre) == 3 else np.full(3, np.nan),
        displaced=density * volume,
    )


def frames_in(folder: Path | None, bodies: int, density: float) -> list[Frame]:
    return [_frame(folder, ending, density) for ending in _endings(bodies)]


def _square(path: Path) -> Array:
    values = [value for row in rows_of(path, *range(1, 7)) for value in row]
    if len(values) != 36:
        raise InputError(f"{path.name} must hold a matrix of 6 by 6")
    return np.reshape(values, (6, 6))


def _warn_of_copies(frames: Sequence[Frame], total: float) -> None:
    masses = [frame.displaced for frame in frames]
    if len(masses) > 1 and np.allclose(masses, total, rtol=1e-4):
        warn(
            f"{TOTAL_REPEATED} displaces {significant(masses[0])} kg, and all {len(masses)} bodies "
            f"together {significant(total)} kg. NEMOH 3 writes the hydrostatics of all bodies "
            "together, and these files seem to be copies of that. Give --mass and --stiffness."
        )


def read_hydrostatics(folder: Path, bodies: int, density: float) -> list[Hydrostatics]:
    mesh = find(folder, "mesh")
    frames = frames_in(mesh, bodies, density)
    _warn_of_copies(frames, _frame(mesh, ".dat", density).displaced)
    mechanics = find(folder, "mechanics") if bodies == 1 else None  # version 3's own
    found = []
    for frame, ending in zip(frames, _endings(bodies), strict=True):
        inertia = mechanics and find(mechanics, "inertia.dat")
        own = mechanics and find(mechanics, "kh.dat")
        restoring = own or (mesh and find(mesh, f"kh{ending}"))
        mass = _square(inertia) if inertia else np.diag([frame.displaced] * 3 + [np.nan] * 3)
        stiffness = _square(restoring) if restoring else np.diag(np.full(6, np.nan))
        # A user who has moved the inertia to another point has left a coupling in it.
        offset = np.nan_to_num(rigid.arm_of_mass(mass))
        if not own:
            stiffness = _about(stiffness, offset, frame.displaced - mass[0, 0])
        point = frame.gravity_centre - offset
        found.append(Hydrostatics(mass, stiffness, point, frame, is_weighed=bool(inertia)))
    return found


def _projected(matrix: Array, left: Array, right: Array) -> Array:
    """`left' matrix right`, in which an unknown entry spoils only what needs it."""
    is_unknown = (left != 0).T @ np.isnan(matrix) @ (right != 0)
    return np.where(is_unknown, np.nan, left.T @ np.nan_to_num(matrix) @ right)


def _about(stiffness: Array, arm: Array, lift: float) -> Array:
    """About the point from which the old one lies `arm`."""
    motion = rigid.motion_at(arm)
    return _projected(stiffness, motion, motion) + rigid.lift_stiffness(np.nan_to_num(lift), arm)


def of_motions(body: Hydrostatics, axes: Array, points: Array) -> tuple[Array, Array]:
    """The mass and the stiffness of motions with these six components, about these points."""
    arms = np.nan_to_num(body.point - points)
    arms[np.abs(arms) < _ROUNDED] = 0
    motions = np.transpose(
        [rigid.motion_at(arm) @ axis for axis, arm in zip(axes, arms, strict=True)]
    )
    lift = float(np.nan_to_num(body.frame.displaced - body.mass[0, 0]))
    righting = [
        axis @ rigid.lift_stiffness(lift, arm) @ axis for axis, arm in zip(axes, arms, strict=True)
    ]
    mass, stiffness = (_projected(each, motions, motions) for each in (body.mass, body.stiffness))
    return mass, stiffness + np.diag(righting)
