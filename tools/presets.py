"""Makes the presets `flap`, `wavestar` and `array2` to `array8`: `make presets`."""

import logging
import sys
import warnings
from pathlib import Path
from typing import Any

import capytaine as cpt
import numpy as np
from scipy.linalg import expm

import wecbench
from wecbench.hydro.device_file import rounded, write_device
from wecbench.hydro.reading import read_coefficients

PRESETS = Path(wecbench.__file__).parent / "problem" / "presets"
RESULTS = Path("out/presets")
DENSITY = 1025.0
GRAVITY = 9.81
SEA = {"spectrum": "jonswap", "objective": "work", "lambda2": 0.0}
# name: floats along x, floats along y, and the waves' heading in degrees
ARRAYS = {"array2": (2, 1, 0.0), "array4": (2, 2, 30.0), "array8": (4, 2, 30.0)}
_SPACING = 20.0
_RADIUS = 2.5
_EIGHT_FLOATS_ORDER = 80  # the default search ends at 64 states, which miss by 15%
_STATIC_MOMENT = 210.8  # of the WaveStar arm, in N m per m
_CUT_OFF = 11.9  # rad/s


def _solved(name: str, body: Any, omega: Any, heading: float, depth: float) -> Path:
    import xarray

    path = RESULTS / f"{name}.nc"
    if not path.exists():
        cases = {"omega": omega, "wave_direction": [np.radians(heading)], "water_depth": [depth]}
        cases |= {"radiating_dof": list(body.dofs), "rho": [DENSITY]}
        dataset = cpt.BEMSolver().fill_dataset(
            xarray.Dataset(coords=cases), body, progress_bar=False
        )
        RESULTS.mkdir(parents=True, exist_ok=True)
        cpt.export_dataset(path, dataset, format="netcdf")
    return path


def _float(name: str, x: float, y: float) -> Any:
    mesh = cpt.mesh_vertical_cylinder(
        length=2 * _RADIUS, radius=_RADIUS, center=(x, y, 0), resolution=(3, 16, 8)
    )
    body = cpt.FloatingBody(mesh=mesh, name=name, center_of_mass=(x, y, -_RADIUS / 2))
    body.add_translation_dof(name="Heave")
    body = body.immersed_part()
    body.name = name
    body.inertia_matrix = body.add_dofs_labels_to_matrix([[DENSITY * body.volume]])
    stiffness = DENSITY * GRAVITY * body.waterplane_area
    body.hydrostatic_stiffness = body.add_dofs_labels_to_matrix([[stiffness]])
    return body


def array(name: str) -> None:
    columns, rows, heading = ARRAYS[name]
    places = [(_SPACING * i, _SPACING * j) for i in range(columns) for j in range(rows)]
    first, *others = (_float(f"float{n}", *place) for n, place in enumerate(places, 1))
    file = _solved(name, first.join_bodies(*others), np.arange(2, 61) / 20, heading, np.inf)
    keys = {"height": 2.0, "period": 7.0, "steps": 50, "gamma": 2e5, "delta": 1.5, "lambda1": 1e-7}
    note = (
        f"{columns} by {rows} heaving cylinders of radius and draft {_RADIUS} m, {_SPACING:g} m "
        "apart, computed with Capytaine."
    )
    order = _EIGHT_FLOATS_ORDER if len(places) == 8 else None
    _save(name, wecbench.fit_device(file, pto="each", order=order, overrides=SEA | keys), note)


def buoy() -> None:
    """One float of the arrays, as the CSV file that the examples start from."""
    file = _solved("buoy", _float("buoy", 0, 0), np.arange(2, 31) / 10, 0.0, np.inf)
    body = read_coefficients(file).body
    force = body.force[:, 0, 0]
    columns = (
        body.omega,
        body.added_mass[:, 0, 0],
        body.damping[:, 0, 0],
        abs(force),
        np.angle(force, True),
    )
    header = (
        f"# A heaving cylinder of radius and draft {_RADIUS} m, computed with Capytaine.\n"
        f"# units=SI mass={body.mass.item():.0f} C33={body.stiffness.item():.0f}\n"
        "omega_rad_s,A33,B33,X3_mod,X3_phase_deg"
    )
    np.savetxt("examples/buoy.csv", np.transpose(columns), "%.6g", ",", header=header, comments="")


def flap() -> None:
    """A box 10 m wide and 1 m thick, hinged 8 m down in 10 m of water, 1 m above the surface."""
    width = 10.0
    thickness = 1.0
    draft = 8.0
    height = 9.0
    material = 300.0
    box = cpt.mesh_parallelepiped(
        (thickness, width, height), (0, 0, height / 2 - draft), (2, 20, 18)
    )
    body = cpt.FloatingBody(mesh=box, name="flap", center_of_mass=(0, 0, height / 2 - draft))
    body.add_rotation_dof(cpt.Axis(vector=(0, 1, 0), point=(0, 0, -draft)), name="Pitch")
    body = body.immersed_part(water_depth=10.0)
    mass = material * width * thickness * height
    buoyancy = DENSITY * width * (thickness * draft**2 / 2 + thickness**3 / 12)
    stiffness = GRAVITY * (buoyancy - mass * height / 2)
    body.inertia_matrix = body.add_dofs_labels_to_matrix(
        [[mass * (height**2 / 3 + thickness**2 / 12)]]
    )
    body.hydrostatic_stiffness = body.add_dofs_labels_to_matrix([[stiffness]])
    file = _solved("flap", body, np.arange(3, 31) / 10, 0.0, 10.0)
    keys = {"height": 2.0, "period": 9.0, "steps": 75, "gamma": 2e6, "delta": 0.5, "lambda1": 1e-9}
    note = "A flap 10 m wide, hinged 8 m down in 10 m of water, computed with Capytaine."
    _save("flap", wecbench.fit_device(file, overrides=SEA | keys), note)


def _save(name: str, fit: wecbench.FittedDevice, note: str) -> None:
    fit.save(PRESETS / f"{name}.toml", [note])
    print(fit, flush=True)


def wavestar() -> None:
    inertia = 1.04 + 0.4805
    stiffness = 92.33
    damping = 1.8 - 0.1586
    dt = 0.05
    system = np.zeros((6, 6))
    system[0] = np.array([-damping, -stiffness, -37.912, -32.0, 1, 1]) / inertia
    system[1, 0] = system[2, 0] = system[3, 2] = 1
    system[2, 2:4] = -13.59, -106.8
    model = expm(system * dt)[:4]
    # The published model takes the wave's moment, not its elevation. This gain has no phase, and
    # gives the RMS moments of the competition's six records.
    gain = [
        [omega, rounded(_STATIC_MOMENT * np.exp(-((omega / _CUT_OFF) ** 2)), 4), 0]
        for omega in range(26)
    ]
    tables = {"A": model[:, :4], "b": model[:, 4], "c": model[:, 5], "dt": dt, "excitation": gain}
    keys = {
        "height": 0.0625,
        "period": 1.412,
        "steps": 40,
        "gamma": 12.0,
        "delta": 0.4,
        "lambda1": 1e-2,
    }
    problem = wecbench.load({"device": tables | {"rotary": True}}, SEA | keys)
    notes = [
        "The WaveStar arm at 1:20, from Guerrero-Fernandez, Tom and Rossiter, OMAE2022-80972.",
        "Its excitation table and its stroke limit are our approximations: see docs/devices.md.",
    ]
    write_device(problem, PRESETS / "wavestar.toml", notes)


if __name__ == "__main__":
    logging.getLogger("capytaine").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", FutureWarning)  # Capytaine's use of xarray
    for wanted in sys.argv[1:] or ["wavestar", "flap", "buoy", *ARRAYS]:
        array(wanted) if wanted in ARRAYS else {"flap": flap, "buoy": buoy, "wavestar": wavestar}[
            wanted
        ]()
