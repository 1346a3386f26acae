"""From a boundary-element file to a device, with an account of how well it fits."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.base.text import Rows, Tabular, counted, significant
from wecbench.hydro.coefficients import Coefficients
from wecbench.hydro.cummins import device_problem
from wecbench.hydro.device_file import write_device
from wecbench.hydro.fitting import Fit, fit_radiation, made_passive
from wecbench.hydro.reading import Choices, Reading, read_coefficients
from wecbench.hydro.response import kinematics, natural_frequency, stroke_response, working_band
from wecbench.problem import Problem, load
from wecbench.problem.power import regular_wave_bound

POOR_FIT = 0.1
_STILL = 0.01  # a stroke below this share of the bodies' own motion is numerical noise


@dataclass(frozen=True)
class FittedDevice(Tabular):
    """A device fitted to a boundary-element file. It prints as a summary.

    Attributes:
        problem: The device, with a wave, limits and costs to start from.
        figures: What `wecbench device --json` prints, in SI units. Errors are shares.
    """

    problem: Problem
    figures: dict[str, Any]
    body: Coefficients = field(repr=False)
    fitted: Coefficients = field(repr=False)
    strokes: Array = field(repr=False)

    def save(self, path: str | PathLike[str], notes: Iterable[str] = ()) -> None:
        """Write a device file.

        Args:
            path: It is JSON if this ends in `.json`, and otherwise TOML.
            notes: Comment lines for the top of a TOML file.
        """
        write_device(self.problem, Path(path), [*notes, *str(self).split("\n")])

    def rows(self) -> Rows:
        """The summary's text, as names and values."""
        return [row for row in _summary(self.figures, self.problem).items() if row[1]]

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """The file's coefficients beside the fit's, as a Matplotlib figure.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to save it in as well.
        """
        from wecbench.report import images
        from wecbench.studies.fit import figures as fits

        return images.plot(fits.fit_figure(self), path)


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
) -> FittedDevice:
    """Fit a stable, passive model to boundary-element results, as `wecbench device` does.

    A doubtful file or a poor fit raises an `InputWarning`.

    Args:
        file: Capytaine, WecOptTool, BEMIO, WAMIT, NEMOH, AQWA or CSV results.
        dof: The degrees of freedom, such as `"pitch"`. By default the only one, or heave.
        pto: `"between"` neighbouring bodies, or on `"each"` degree of freedom.
        frequencies: The lowest and the highest to use, in rad/s.
        density: Of the water, in kg/m^3. By default the file's, or 1025.
        heading: Of the waves, in degrees.
        mass: One per degree of freedom, in kg or kg m^2, in place of the file's.
        stiffness: Likewise, in N/m or N m/rad.
        time_sign: `"plus"` if the forces are in `exp(+i omega t)`, or `"minus"`.
        order: The even number of radiation states. By default the lowest that fits well.
        overrides: Problem keys to set, such as `{"limits.force": 1e6}`.
    """
    path = Path(file)
    names = dof.split(",") if isinstance(dof, str) else dof
    choices = Choices(names, density, heading, mass, stiffness, frequencies, time_sign)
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
    figures = _figures(reading, fit, problem) | {
        "mended_frequencies": negatives,
        "mended_share": worst,
    }
    figures |= {"file": path.name, "pto": "each" if len(strokes) == len(body.dofs) else "between"}
    _warn_of_doubts(figures, fit, body)
    return FittedDevice(problem, figures, body, fit.fitted, strokes)


def _require_motion(body: Coefficients, strokes: Array) -> None:
    own = np.abs(stroke_response(body, np.eye(len(body.dofs)))).max()
    if not own > 0:
        raise InputError("the exciting force is zero, so the waves would not move the device")
    if np.abs(stroke_response(body, strokes)).max() < _STILL * own:
        raise InputError(
            "the bodies never move apart, so a PTO between them would absorb nothing; give "
            "--pto each, or another --heading"
        )


def _figures(reading: Reading, fit: Fit, problem: Problem) -> dict[str, Any]:
    body = reading.body
    natural = natural_frequency(body)
    return {
        "format": reading.format,
        "bodies": len({dof.body for dof in body.dofs}),
        "dofs": list(map(str, body.dofs)),
        "other_dofs": list(map(str, reading.other_dofs)),
        "forces": problem.forces,
        "units": ["rad, N m" if dof.is_rotary else "m, N" for dof in body.dofs[: problem.forces]],
        "heading": float(body.headings[0]),
        "density": body.density,
        "phase": reading.phase,
        "frequencies": len(body.omega),
        "skipped": reading.skipped,
        "spikes": reading.spikes.tolist(),
        "natural_period": natural and 2 * np.pi / natural,
        "band": list(map(float, working_band(body))),
        "order": len(fit.radiation.system),
        "states": problem.states,
        "power_error": fit.power_error,
        "response_error": fit.response_error,
        "radiation_error": fit.radiation_error,
        "slowest_pole": float(np.linalg.eigvals(fit.radiation.system).real.max()),
        "power_bound": regular_wave_bound(problem),
    }


def _warn_of_doubts(figures: dict[str, Any], fit: Fit, body: Coefficients) -> None:
    if fit.error > POOR_FIT:
        warn(
            f"The fit is poor: the power bound is off by {fit.power_error:.0%} at "
            f"{fit.worst_frequency:.3g} rad/s, and the response by {fit.response_error:.0%}. "
            "Look at the damping with --plot, and try --frequencies or --order."
        )
    natural = natural_frequency(body)
    if natural and not body.omega[0] <= natural <= body.omega[-1]:
        warn(f"The frequencies do not cover the natural one, near {natural:.3g} rad/s.")
    if figures["mended_share"] > 2 * POOR_FIT:
        warn(f"The file's damping falls below 0 by {figures['mended_share']:.0%} of its peak.")


def _summary(found: dict[str, Any], problem: Problem) -> dict[str, str]:
    source = f"{found['file']} ({found['format']}): {found['frequencies']} frequencies"
    if found["skipped"]:
        source += f", {found['skipped']} incomplete or repeated ones skipped"
    source += f", heading {found['heading']:g}"
    if found["density"]:
        source += f", density {found['density']:g}"
    where = " between the bodies" if found["pto"] == "between" else ""
    units = "; ".join(dict.fromkeys(found["units"])).replace(",", " and")
    ptos = f"{counted(found['forces'], 'PTO')}{where}, in {units}"
    rows = {"read": source, "motion": f"{', '.join(found['dofs'])}; {ptos}"}
    if found["other_dofs"]:
        rows["left out"] = f"{', '.join(found['other_dofs'])}; choose with --dof"
    rows["phase"] = found["phase"]
    if spikes := found["spikes"]:
        rows["spikes"] = (
            f"{len(spikes)} dropped as irregular frequencies, from {spikes[0]:.3g} to "
            f"{spikes[-1]:.3g} rad/s"
        )
    if found["mended_frequencies"]:
        rows["damping"] = (
            f"negative damping set to 0 at {found['mended_frequencies']} frequencies; it was at "
            f"most {found['mended_share']:.2%} of the peak"
        )
    period = found["natural_period"]
    (low, high) = found["band"]
    wave = problem.wave
    rows["natural period"] = f"{period:.4g} s" if period else "none, with no stiffness"
    rows["radiation"] = f"{found['order']} states, stable and passive"
    rows["fit"] = (
        f"power bound within {found['power_error']:.1%} and response within "
        f"{found['response_error']:.1%}, from {low:.3g} to {high:.3g} rad/s"
    )
    if found["power_bound"] is not None:
        rows["power bound"] = (
            f"{significant(found['power_bound'])} W with no limits, in a wave of "
            f"{wave.height:g} m and {wave.period:g} s"
        )
    return rows
