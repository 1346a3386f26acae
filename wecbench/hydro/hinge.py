"""A body that turns about a hinge, from results about another point.

A turn about the hinge is a turn about the file's pivot and a translation of that pivot. Every
matrix and force is projected onto that motion. The stiffness gains one more term: a body that is
lighter than the water it displaces rights itself above a hinge.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.hydro import rigid
from wecbench.hydro.coefficients import MODES, Coefficients, Dof, Frame

_SAME_POINT = 1e-6  # m


@dataclass(frozen=True)
class Hinge:
    point: Array
    pivot: Array | None = None  # the user's, for a file that does not say
    body_mass: float | None = None  # in kg, in place of the file's
    own_inertia: float | None = None  # about the centre of gravity, with `body_mass`
    is_stiffness_given: bool = False


def point_of(values: Sequence[float], flag: str) -> Array:
    point = np.array(values, dtype=float)
    if point.shape != (3,) or not np.all(np.abs(point) < 1e6):
        raise InputError(f"{flag} must be a point X,Y,Z in m (got {point.tolist()})")
    return point


def point_text(point: Array) -> str:
    return f"({', '.join(f'{value + 0:g}' for value in point.round(6))})"


@dataclass(frozen=True)
class _Body:
    """One body's six modes, of which the file may lack some. Arms are in its own axes."""

    places: list[int | None]  # of each mode among the file's
    to_pivot: Array  # from the hinge
    to_mass: Array  # from the hinge to the centre of gravity
    pivot: Array
    displaced: float

    def six_by_six(self, matrix: Array) -> Array:
        modes = [mode for mode, place in enumerate(self.places) if place is not None]
        places = [place for place in self.places if place is not None]
        block = np.diag(np.full(6, np.nan))
        block[np.ix_(modes, modes)] = matrix[np.ix_(places, places)]
        return block


def _body(whole: Coefficients, name: str, hinge: Hinge) -> _Body:
    frame = whole.frames.get(name, Frame())
    dofs = [Dof(name, mode) for mode in MODES]
    places = [whole.dofs.index(dof) if dof in whole.dofs else None for dof in dofs]
    body = _Body(places, np.zeros(3), np.zeros(3), frame.pivot, frame.displaced)
    offset = np.nan_to_num(rigid.arm_of_mass(body.six_by_six(whole.mass)))
    pivot = frame.pivot if hinge.pivot is None else hinge.pivot
    if np.isnan(pivot).any():
        pivot = frame.gravity_centre - offset
    if np.isnan(pivot).any():
        raise InputError(
            "the file does not say which point its rotations are about; give it as --centre X,Y,Z"
        )
    cosine, sine = np.cos(frame.turn), np.sin(frame.turn)
    to_own_axes = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
    to_pivot = to_own_axes @ (pivot - hinge.point)
    to_pivot[np.abs(to_pivot) < _SAME_POINT] = 0
    if not offset.any() and hinge.pivot is None:
        offset = to_own_axes @ np.nan_to_num(frame.gravity_centre - pivot)
    return dataclasses.replace(body, to_pivot=to_pivot, to_mass=to_pivot + offset, pivot=pivot)


def _file_motion(whole: Coefficients, dof: Dof, body: _Body) -> Array:
    """The file's motions that make up one unit of `dof` about the hinge."""
    shares = rigid.motion_at(body.to_pivot)[:, MODES.index(dof.mode)]
    motion = np.zeros(len(whole.dofs))
    for mode, place, share in zip(MODES, body.places, shares, strict=True):
        if share and place is None:
            raise InputError(
                f"{dof} about that hinge also moves the body in {mode}, which the file does not "
                "have; compute all six motions"
            )
        if place is not None:
            motion[place] = share
    return motion


@dataclass(frozen=True)
class _Weight:
    """What the body's weight adds to the projected matrices, for all six modes."""

    mass: Array
    stiffness: Array


def _weight(whole: Coefficients, body: _Body, hinge: Hinge) -> _Weight:
    stated = body.six_by_six(whole.mass)
    known = [*stated.diagonal()[:3], body.displaced]
    file_mass = next((each for each in known if np.isfinite(each)), np.nan)
    is_moved = body.to_pivot.any()
    if np.isnan(file_mass) and not is_moved and hinge.body_mass is None:
        return _Weight(stated, np.zeros((6, 6)))
    own_inertia = (stated - rigid.point_mass(file_mass, body.to_mass - body.to_pivot))[3:, 3:]
    mass = file_mass
    if hinge.body_mass is not None and hinge.own_inertia is not None:
        mass = hinge.body_mass
        own_inertia = hinge.own_inertia * np.eye(3)
    inertia = rigid.point_mass(mass, body.to_mass)
    inertia[3:, 3:] += own_inertia
    displaced = file_mass if np.isnan(body.displaced) else body.displaced
    is_guessed = np.isnan(body.displaced) or not (whole.is_weighed or hinge.body_mass)
    if is_guessed and body.to_pivot[2] and np.isfinite(mass) and not hinge.is_stiffness_given:
        _warn_of_guessed_lift(is_volume_known=not np.isnan(body.displaced))
    stiffness = rigid.lift_stiffness(displaced - file_mass, body.to_pivot)
    return _Weight(inertia, stiffness + rigid.lift_stiffness(file_mass - mass, body.to_mass))


def _warn_of_guessed_lift(*, is_volume_known: bool) -> None:
    unknown = "the body's mass" if is_volume_known else "the displaced volume"
    remedy = "--mass M,I or --stiffness" if is_volume_known else "--stiffness"
    warn(
        f"The file does not state {unknown}, so the stiffness about the hinge is that of a body "
        f"that floats freely. A lighter one, such as a flap, is stiffer: give {remedy}."
    )


@dataclass(frozen=True)
class Hinged:
    body: Coefficients
    pivots: list[Array]  # what each body's results were about


def about_hinge(whole: Coefficients, chosen: Sequence[int], hinge: Hinge) -> Hinged:
    """The `chosen` motions of `whole`, which has one heading. Rotations are about the hinge."""
    dofs = tuple(whole.dofs[place] for place in chosen)
    if not any(dof.mode in MODES[3:] for dof in dofs) or any(d.mode not in MODES for d in dofs):
        raise InputError("--hinge needs roll, pitch or yaw, and only rigid motions; see --dof")
    bodies = {dof.body: _body(whole, dof.body, hinge) for dof in dofs}
    motions = np.transpose([_file_motion(whole, dof, bodies[dof.body]) for dof in dofs])
    is_used = motions.any(axis=1)  # a motion that is not needed may be unknown
    used = whole.part(dofs=is_used)
    motions = motions[is_used]
    mass = np.zeros((len(dofs), len(dofs)))
    stiffness = motions.T @ used.stiffness @ motions
    for name, body in bodies.items():
        own = [place for place, dof in enumerate(dofs) if dof.body == name]
        modes = [MODES.index(dofs[place].mode) for place in own]
        weight = _weight(whole, body, hinge)
        mass[np.ix_(own, own)] = weight.mass[np.ix_(modes, modes)]
        stiffness[np.ix_(own, own)] += weight.stiffness[np.ix_(modes, modes)]
    moved = dataclasses.replace(
        used,
        dofs=dofs,
        added_mass=motions.T @ used.added_mass @ motions,
        damping=motions.T @ used.damping @ motions,
        force=used.force @ motions,
        incident=None if used.incident is None else used.incident @ motions,
        mass=mass,
        stiffness=stiffness,
        displaced=None,  # the hinge bears any difference from the mass
    )
    return Hinged(moved, [body.pivot for body in bodies.values()])
