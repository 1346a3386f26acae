"""From a boundary-element file to the checked coefficients of the motions that are wanted."""

import dataclasses
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, require_positive, unknown, warn
from wecbench.hydro import formats
from wecbench.hydro.coefficients import Coefficients, Dof
from wecbench.hydro.formats.nemoh import TOTAL_REPEATED
from wecbench.hydro.formats.wamit import VOLUMES_DISAGREE
from wecbench.hydro.hydrostatics import with_hydrostatics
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


@dataclass(frozen=True)
class Reading:
    body: Coefficients
    format: str
    other_dofs: tuple[Dof, ...]
    skipped: int  # incomplete or repeated frequencies
    spikes: Array  # the frequencies that were dropped
    phase: str  # the sign of time, where the format leaves it open


def read_coefficients(path: Path, choices: Choices | None = None) -> Reading:
    choices = choices or Choices()
    try:
        with warnings.catch_warnings():
            if choices.mass is not None:
                warnings.filterwarnings("ignore", VOLUMES_DISAGREE)
            if choices.mass is not None and choices.stiffness is not None:
                warnings.filterwarnings("ignore", TOTAL_REPEATED)
            return _reading(*formats.read_file(path), choices)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _reading(whole: Coefficients, kind: str, choices: Choices) -> Reading:
    if choices.heading is not None and kind == "CSV":
        raise InputError("a CSV file has one wave heading; leave out --heading")
    chosen = _chosen_dofs(whole.dofs, choices.dof)
    body = whole.part(dofs=chosen, heading=_heading(whole.headings, choices.heading))
    body, skipped = _complete(body, choices.frequencies)
    body, phase = _in_our_time(body, kind, choices.time_sign)
    body = _at_density(body, choices.density)
    body = with_hydrostatics(body, mass=choices.mass, stiffness=choices.stiffness)
    is_spike = find_spikes(body)
    others = tuple(dof for dof in whole.dofs if dof not in body.dofs)
    return Reading(body.part(~is_spike), kind, others, skipped, body.omega[is_spike], phase)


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


def _in_our_time(body: Coefficients, kind: str, given: str | None) -> tuple[Coefficients, str]:
    """A reader has undone its format's usual sign of time. This corrects a file with the other."""
    usual = -1 if kind in (formats.NETCDF, "NEMOH", "AQWA") else 1
    found = usual * time_sign(body)
    if given is not None and given not in _SIGNS:
        raise unknown("time sign", given, _SIGNS)
    sign = _SIGNS[given] if given else found if found and kind == formats.NETCDF else usual
    name = f"exp({'+' if sign > 0 else '-'}i omega t)"
    other = "minus" if sign > 0 else "plus"
    if found == -sign:
        warn(
            f"The forces were read as {name}, but look like the opposite; try --time-sign {other}."
        )
    elif not (found or given) and kind == formats.NETCDF:
        warn(
            f"The file does not show its sign of time, and was read as Capytaine's {name}. "
            "If WecOptTool saved it, give --time-sign plus."
        )
    why = "as given" if given else "found from its long waves" if found == sign else "assumed"
    is_open = given or kind == formats.NETCDF
    return body if sign == usual else body.conjugated(), f"{name}, {why}" if is_open else ""


def _at_density(body: Coefficients, density: float | None) -> Coefficients:
    if density is None:
        return body
    require_positive("density", density)
    if body.density is None:
        raise InputError("the file does not say what density it is for; leave out --density")
    scaled = body.in_units(density / body.density)
    kept = {name: getattr(body, name) for name in body.stated_outright}
    return dataclasses.replace(scaled, **kept)
