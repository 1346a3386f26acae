"""From a boundary-element file to a device, with an account of how well it fits."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.hydro.coefficients import Coefficients
from wecbench.hydro.cummins import device_problem
from wecbench.hydro.fitting import POOR_FIT, fit_radiation, made_passive
from wecbench.hydro.reading import Choices, read_coefficients
from wecbench.hydro.response import kinematics, natural_frequency, stroke_response, working_band
from wecbench.problem import load
from wecbench.problem.power import regular_wave_bound
from wecbench.studies.fit.diagnosis import poor_fit_warning
from wecbench.studies.fit.result import FittedDevice
from wecbench.studies.fit.summary import FitSummary

_STILL = 0.01  # a stroke below this share of the bodies' own motion is numerical noise


def fit_device(
    file: str | PathLike[str],
    *,
    dof: str | Sequence[str] | None = None,
    pto: str | None = None,
    frequencies: tuple[float, float] | None = None,
    density: float | None = None,
    heading: float | None = None,
    mass: Sequence[float] | None = None,
    stiffness: Sequence[float] | None = None,
    time_sign: str | None = None,
    order: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    hinge: Sequence[float] | None = None,
    centre: Sequence[float] | None = None,
    mooring: float | Sequence[float] | Sequence[Sequence[float]] | None = None,
    length_scale: float | None = None,
) -> FittedDevice:
    """Fit a stable, passive model to boundary-element results, as `wecbench device` does.

    A doubtful file or a poor fit raises an `InputWarning`.

    Args:
        file: Capytaine, WecOptTool, BEMIO, WAMIT, NEMOH, AQWA or CSV results, or a measured
            impedance.
        dof: The degrees of freedom, such as `"pitch"`. By default the only one, or heave.
        pto: `"between"` neighbouring bodies, or on `"each"` degree of freedom.
        frequencies: The lowest and the highest to use, in rad/s.
        density: Of the water, in kg/m^3. By default the file's, or 1025.
        heading: Of the waves, in degrees.
        mass: One per degree of freedom, in kg or kg m^2, in place of the file's. With `hinge`,
            two values are the body's mass and its inertia about its centre of gravity.
        stiffness: One per degree of freedom, in N/m or N m/rad.
        time_sign: `"plus"` if the forces are in `exp(+i omega t)`, or `"minus"`.
        order: The even number of radiation states. By default the lowest that fits well.
        overrides: Problem keys to set, such as `{"limits.force": 1e6}`.
        hinge: The point that the body turns about, in the file's axes, in m.
        centre: The point that the file's rotations are about, if it does not say.
        mooring: A stiffness and perhaps a damping; or one such pair per degree of freedom.
        length_scale: Of WAMIT's numeric files, in m.
    """
    path = Path(file)
    names = dof.split(",") if isinstance(dof, str) else dof
    choices = Choices(
        dof=names,
        density=density,
        heading=heading,
        mass=None if mass is None else list(mass),
        stiffness=None if stiffness is None else list(stiffness),
        frequencies=frequencies,
        time_sign=time_sign,
        hinge=hinge,
        centre=centre,
        mooring=mooring,
        length_scale=length_scale,
    )
    reading = read_coefficients(path, choices)
    try:
        strokes = kinematics(reading.body.dofs, pto)
        body, negatives, worst = made_passive(reading.body)
        _require_motion(body, strokes)
        fit = fit_radiation(body, strokes, order)
        problem = device_problem(body, fit.radiation, strokes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    problem = load(problem.replace(name=path.stem), overrides)
    natural = natural_frequency(reading.body)
    summary = FitSummary(
        file=path.name,
        format=reading.format,
        bodies=len({dof.body for dof in body.dofs}),
        dofs=list(map(str, body.dofs)),
        other_dofs=list(map(str, reading.other_dofs)),
        forces=problem.forces,
        pto="each" if len(strokes) == len(body.dofs) else "between",
        units=["rad, N m" if dof.is_rotary else "m, N" for dof in body.dofs[: problem.forces]],
        heading=body.headings[0],
        density=body.density,
        phase=reading.phase,
        frequencies=len(body.omega),
        skipped=reading.skipped,
        spikes=reading.spikes.tolist(),
        mended_frequencies=negatives,
        mended_share=worst,
        natural_period=natural and 2 * np.pi / natural,
        band=list(working_band(reading.body)),
        order=len(fit.radiation.system),
        states=problem.states,
        power_error=fit.power_error,
        response_error=fit.response_error,
        radiation_error=fit.radiation_error,
        slowest_pole=np.linalg.eigvals(fit.radiation.system).real.max(),
        power_bound=regular_wave_bound(problem),
        rotary=[dof.is_rotary for dof in body.dofs],
        hinge=reading.hinge,
        mass=body.mass.diagonal().tolist(),
        mass_source=reading.mass_source,
        stiffness=body.stiffness.diagonal().tolist(),
        stiffness_source=reading.stiffness_source,
        mooring_stiffness=reading.mooring.stiffness.tolist(),
        mooring_damping=reading.mooring.damping.tolist(),
    )
    if fit.error > POOR_FIT:
        warn(poor_fit_warning(fit, body, reading.body, strokes, is_order_given=order is not None))
    _warn_of_doubts(summary, body)
    return FittedDevice(problem, summary.to_json(), body, fit.fitted, strokes)


def _require_motion(body: Coefficients, strokes: Array) -> None:
    largest = np.abs(stroke_response(body, np.eye(len(body.dofs)))).max()
    if not largest > 0:
        raise InputError("the exciting force is zero, so the waves would not move the device")
    if np.abs(stroke_response(body, strokes)).max() < _STILL * largest:
        raise InputError(
            "the bodies never move apart, so a PTO between them would absorb nothing; give "
            "--pto each, or another --heading"
        )


def _warn_of_doubts(summary: FitSummary, body: Coefficients) -> None:
    natural = natural_frequency(body)
    if natural and not body.omega[0] <= natural <= body.omega[-1]:
        warn(f"The frequencies do not cover the natural one, near {natural:.3g} rad/s.")
    if summary.mended_share > 2 * POOR_FIT:
        warn(f"The file's damping falls below 0 by {summary.mended_share:.0%} of its peak.")
