"""From a boundary-element file to the checked coefficients of the motions that are wanted."""

import dataclasses
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, require_positive, unknown, warn
from wecbench.hydro import formats, measured
from wecbench.hydro.coefficients import MODES, SEA_WATER, Coefficients, Dof, Frame, bodies_of
from wecbench.hydro.formats.nemoh_hydrostatics import TOTAL_REPEATED, frames_in
from wecbench.hydro.formats.wamit import VOLUMES_DISAGREE
from wecbench.hydro.hinge import Hinge, about_hinge, point_of, point_text
from wecbench.hydro.hydrostatics import with_hydrostatics, with_mooring
from wecbench.hydro.mooring import Given, Mooring, mooring_of
from wecbench.hydro.phase import time_sign
from wecbench.hydro.spikes import find_spikes

LEAST_FREQUENCIES = 8
MAX_DOFS = 16
_SIGNS = {"plus": 1, "minus": -1}


@dataclass(frozen=True)
class Choices:
    """What a user may say about a file. docs/devices.md describes each."""

    dof: Sequence[str] | None = None
    density: float | None = None
    heading: float | None = None
    mass: Sequence[float] | None = None
    stiffness: Sequence[float] | None = None
    frequencies: tuple[float, float] | None = None
    time_sign: str | None = None
    hinge: Sequence[float] | None = None
    centre: Sequence[float] | None = None
    mooring: Given | None = None
    length_scale: float | None = None


@dataclass(frozen=True)
class Reading:
    body: Coefficients
    format: str
    other_dofs: tuple[Dof, ...]
    skipped: int  # incomplete or repeated frequencies
    spikes: Array  # the frequencies that were dropped
    phase: str  # the sign of time, where the format leaves it open
    mooring: Mooring
    mass_source: str
    stiffness_source: str
    hinge: str = ""  # where it is, and which point the file's results were about


def read_coefficients(path: Path, choices: Choices | None = None) -> Reading:
    choices = choices or Choices()
    try:
        if choices.length_scale is not None:
            require_positive("--length-scale", choices.length_scale)
        with warnings.catch_warnings():
            if choices.mass is not None:
                warnings.filterwarnings("ignore", VOLUMES_DISAGREE)
            if choices.mass is not None and choices.stiffness is not None:
                warnings.filterwarnings("ignore", TOTAL_REPEATED)
            whole, kind = formats.read_file(path, choices.length_scale)
            _refuse_idle_choices(kind, choices)
            if kind == formats.MEASURED:
                return _measured(whole, choices)
            if kind == formats.NETCDF and choices.hinge is not None:
                whole = _with_frames_beside(whole, path)
            return _computed(whole, kind, choices)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _refuse_idle_choices(kind: str, choices: Choices) -> None:
    if choices.heading is not None and kind == "CSV":
        raise InputError("a CSV file has one wave heading; leave out --heading")
    if choices.length_scale is not None and kind != formats.NUMERIC:
        raise InputError("--length-scale is for WAMIT's numeric files; this one has its own units")
    if choices.centre is not None and choices.hinge is None:
        raise InputError("--centre is only for --hinge")
    for name in ("mass", "stiffness", "density", "heading", "hinge"):
        if kind == formats.MEASURED and getattr(choices, name) is not None:
            raise InputError(f"a measured impedance is of the device as it was; leave out --{name}")


def _with_frames_beside(whole: Coefficients, path: Path) -> Coefficients:
    """Before version 3, Capytaine saved a body's centre and volume only in NEMOH's files."""
    names = bodies_of(whole.dofs)
    frames = dict(whole.frames)
    is_stated = all(
        np.isfinite(frames[name].gravity_centre + frames[name].displaced).all() for name in names
    )
    beside = [] if is_stated else frames_in(path.parent, len(names), whole.density or SEA_WATER)
    for name, frame in zip(names, beside, strict=False):
        if np.isfinite(frame.displaced):
            frames[name] = Frame(frames[name].pivot, frame.gravity_centre, frame.displaced)
    return dataclasses.replace(whole, frames=frames)


def _measured(whole: Coefficients, choices: Choices) -> Reading:
    if choices.dof is not None:
        mode = ",".join(choices.dof).strip().lower()
        if mode not in MODES:
            raise unknown("--dof", mode, MODES)
        whole = dataclasses.replace(whole, dofs=(Dof("", mode),))
    body, skipped = _complete(whole, choices.frequencies)
    found = measured.time_sign(body)
    sign, phase = _sign(choices.time_sign, found, found or 1, "its reactance")
    mooring = mooring_of(choices.mooring, body.dofs)
    body = measured.separated(body if sign > 0 else measured.conjugated(body))
    return Reading(
        body=with_mooring(body, mooring),
        format=formats.MEASURED,
        other_dofs=(),
        skipped=skipped,
        spikes=np.zeros(0),
        phase=phase,
        mooring=mooring,
        mass_source="the impedance, with the added mass of fast motion",
        stiffness_source="the impedance",
    )


def _computed(whole: Coefficients, kind: str, choices: Choices) -> Reading:
    chosen = _chosen_dofs(whole.dofs, choices.dof or _hinged_dof(whole.dofs, choices))
    whole = whole.part(heading=_heading(whole.headings, choices.heading))
    whole = _at_density(whole, choices.density)
    mass = choices.mass
    is_weighed = whole.is_weighed or any(whole.dofs[number].is_rotary for number in chosen)
    mass_source = "--mass" if mass else "the file" if is_weighed else "the displaced water"
    stiffness_source = "--stiffness" if choices.stiffness else "the file"
    about = ""
    if choices.hinge is None:
        body = whole.part(dofs=chosen)
    else:
        hinge = _hinge(choices.hinge, choices, len(chosen))
        hinged = about_hinge(whole, chosen, hinge)
        body = hinged.body
        pivots = ", ".join(map(point_text, hinged.pivots))
        about = f"at {point_text(hinge.point)}; the file's rotations are about {pivots}"
        mass = mass if hinge.body_mass is None else None
        if mass is None and np.isnan(body.mass).any():
            raise InputError(
                "the file does not state the inertia; give --mass M,I, which are the body's mass "
                "and its inertia about its centre of gravity"
            )
        mass_source += "" if mass else ", moved to the hinge"
        stiffness_source += "" if choices.stiffness else ", moved to the hinge"
    body, skipped = _complete(body, choices.frequencies)
    body, phase = _in_our_time(body, kind, choices.time_sign, time_sign(whole))
    mooring = mooring_of(choices.mooring, body.dofs)
    body = with_hydrostatics(body, mooring, mass=mass, stiffness=choices.stiffness)
    is_spike = find_spikes(body)
    return Reading(
        body=body.part(~is_spike),
        format=kind,
        other_dofs=tuple(dof for dof in whole.dofs if dof not in body.dofs),
        skipped=skipped,
        spikes=body.omega[is_spike],
        phase=phase,
        mooring=mooring,
        mass_source=mass_source,
        stiffness_source=stiffness_source,
        hinge=about,
    )


def _hinged_dof(dofs: tuple[Dof, ...], choices: Choices) -> Sequence[str] | None:
    """A hinge turns one body in pitch, unless `--dof` says otherwise."""
    if choices.hinge is None:
        return choices.dof
    pitches = [str(dof) for dof in dofs if dof.mode == "pitch"]
    if len(pitches) > 1:
        raise InputError(f"say which body has the hinge, with --dof {' or '.join(pitches)}")
    return pitches or None


def _hinge(point: Sequence[float], choices: Choices, dofs: int) -> Hinge:
    hinge = Hinge(
        point=point_of(point, "--hinge"),
        pivot=None if choices.centre is None else point_of(choices.centre, "--centre"),
        is_stiffness_given=choices.stiffness is not None,
    )
    if choices.mass is None or (dofs, len(choices.mass)) != (1, 2):
        return hinge
    for value in choices.mass:
        require_positive("--mass", value)
    return dataclasses.replace(hinge, body_mass=choices.mass[0], own_inertia=choices.mass[1])


def _chosen_dofs(dofs: tuple[Dof, ...], names: Sequence[str] | None) -> list[int]:
    if names is None:
        modes = list(dict.fromkeys(dof.mode for dof in dofs))
        if len(modes) != 1 and "heave" not in modes:
            raise InputError(
                f"there is no heave; choose with --dof from {', '.join(map(str, dofs))}"
            )
        names = modes if len(modes) == 1 else ["heave"]
    chosen: list[int] = []
    for name in names:
        spelling = name.strip().lower().replace(":", "__")
        found = [at for at, dof in enumerate(dofs) if spelling in (dof.mode, str(dof))]
        if not found:
            raise InputError(
                f"no degree of freedom {name[:80]!r}; the file has {', '.join(map(str, dofs))}"
            )
        chosen += [at for at in found if at not in chosen]
    if not 1 <= len(chosen) <= MAX_DOFS:
        raise InputError(f"choose 1 to {MAX_DOFS} degrees of freedom with --dof, not {len(chosen)}")
    return chosen


def _heading(headings: Array, wanted: float | None) -> int:
    if wanted is None:
        return 0
    apart = np.abs((headings - wanted + 180) % 360 - 180) if np.isfinite(wanted) else np.ones(1)
    if not apart.min() <= 0.01:
        known = ", ".join(f"{angle:g}" for angle in headings)
        raise InputError(f"no wave heading {wanted:g}; the file has {known}")
    return int(apart.argmin())


def _complete(found: Coefficients, limits: tuple[float, float] | None) -> tuple[Coefficients, int]:
    """Complete frequencies only, rising; and how many were left out."""
    low, high = limits or (0.0, np.inf)
    if not 0 <= low < high:
        raise InputError(f"--frequencies must rise from 0 or more (got {low:g}:{high:g})")
    is_outside = (found.omega < low * (1 - 1e-6)) | (found.omega > high * (1 + 1e-6))
    wanted = (found.omega != 0) & ~np.isinf(found.omega) & ~is_outside
    complete = wanted & (found.omega > 0)
    for table in (found.added_mass, found.damping, found.force):
        complete &= (np.abs(table) < 1e30).all(axis=(1, 2))
    omega, first = np.unique(found.omega[complete], return_index=True)
    if len(omega) < LEAST_FREQUENCIES:
        within = f" from {low:g} to {high:g} rad/s" if limits else ""
        raise InputError(
            f"only {len(omega)} frequencies are complete{within}; {LEAST_FREQUENCIES} are needed"
        )
    return found.part(np.flatnonzero(complete)[first]), int(wanted.sum() - len(omega))


def _sign(given: str | None, found: int, default: int, witness: str) -> tuple[int, str]:
    """The sign of time to read a file with, and the summary's words for it."""
    if given is not None and given not in _SIGNS:
        raise unknown("time sign", given, _SIGNS)
    sign = _SIGNS[given] if given else default
    name = f"exp({'+' if sign > 0 else '-'}i omega t)"
    if found == -sign:
        other = "minus" if sign > 0 else "plus"
        warn(
            f"The forces were read as {name}, but look like the opposite; try --time-sign {other}."
        )
    why = "as given" if given else f"found from {witness}" if found == sign else "assumed"
    return sign, f"{name}, {why}"


def _in_our_time(
    body: Coefficients, kind: str, given: str | None, as_read: int
) -> tuple[Coefficients, str]:
    """A reader has undone its format's usual sign of time. This corrects a file with the other."""
    usual = -1 if kind in (formats.NETCDF, "NEMOH", "AQWA") else 1
    found = usual * as_read
    is_open = kind == formats.NETCDF
    sign, phase = _sign(given, found, found if found and is_open else usual, "its long waves")
    if is_open and not (found or given):
        warn(
            "The file does not show its sign of time, and was read as Capytaine's "
            "exp(-i omega t). If WecOptTool saved it, give --time-sign plus."
        )
    return body if sign == usual else body.conjugated(), phase if given or is_open else ""


def _at_density(body: Coefficients, density: float | None) -> Coefficients:
    if density is None:
        return body
    require_positive("density", density)
    if body.density is None:
        raise InputError("the file does not say what density it is for; leave out --density")
    scaled = body.in_units(density / body.density)
    kept = {name: getattr(body, name) for name in body.stated_outright}
    return dataclasses.replace(scaled, **kept)
