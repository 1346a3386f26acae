"""One made-up body, written in each format's own normalisation and phase convention."""

import numpy as np

OMEGA = np.linspace(0.1, 5, 50)
DENSITY, GRAVITY, LENGTH = 1025.0, 9.8, 2.0
MASS, STIFFNESS, AT_INFINITY = 2e5, 6e5, 1e5
_S = 1j * OMEGA
_IMPEDANCE = 9e4 * _S / (_S**2 + 1.2 * _S + 1.7)
ADDED_MASS, DAMPING = AT_INFINITY + _IMPEDANCE.imag / OMEGA, _IMPEDANCE.real
FORCE = (STIFFNESS + _S * DAMPING) * np.exp(-((OMEGA / 1.5) ** 2))

_INERTIA, _WEIGHT = DENSITY * LENGTH**3, DENSITY * GRAVITY * LENGTH**2
_ROWS = np.column_stack(
    [
        2 * np.pi / OMEGA,
        ADDED_MASS / _INERTIA,
        DAMPING / _INERTIA / OMEGA,
        abs(FORCE) / _WEIGHT,
        np.angle(FORCE, deg=True),
    ]
)


def table(rows=_ROWS):
    notes = [
        f"# L={LENGTH}, g={GRAVITY}",
        f"# volume={MASS / DENSITY} C33={STIFFNESS / _WEIGHT}",
        f"# infinite frequency: A33={AT_INFINITY / _INERTIA}",
        "period_s,A33,B33,X3_mod,X3_phase_deg",
    ]
    return "\n".join(notes + [",".join(f"{value:.9g}" for value in row) for row in rows]) + "\n"


def table_with_negative_damping():
    rows = _ROWS.copy()
    rows[-3:, 2] = -0.01
    return table(rows)


def si_table():
    rows = zip(OMEGA, ADDED_MASS, DAMPING, abs(FORCE), np.angle(FORCE), strict=True)
    head = f"# units=SI mass={MASS} C33={STIFFNESS}\nomega_rad_s,A33,B33,X3_mod,X3_phase_rad\n"
    return head + "\n".join(",".join(map(str, row)) for row in rows)


def wamit():
    lines = [
        f" Gravity: {GRAVITY}   Length scale: {LENGTH}",
        f" Volumes (VOLX,VOLY,VOLZ):{f' {MASS / DENSITY}' * 3}",
        f" C(3,3),C(3,4),C(3,5): {STIFFNESS / _WEIGHT} 0 0",
        " Wave period = zero\n ADDED-MASS COEFFICIENTS\n I J A(I,J)",
        f" 3 3 {AT_INFINITY / _INERTIA:E}",
    ]
    for period, added_mass, damping, size, phase in _ROWS:
        lines += [
            f" Wave period (sec) = {period:E}",
            " ADDED-MASS AND DAMPING COEFFICIENTS\n I J A(I,J) B(I,J)",
            f" 3 3 {added_mass:E} {damping:E}",
            " DIFFRACTION EXCITING FORCES AND MOMENTS",
            f" Wave Heading (deg) : 0\n I Mod[Xh(I)] Pha[Xh(I)]\n 3 {size:E} {phase}",
            " Wave Heading (deg) : 90\n 3 1.0 0",
            " RESPONSE AMPLITUDE OPERATORS\n Wave Heading (deg) : 0\n 3 7.0 0",
        ]
    return "\n".join(lines) + "\n"


def capytaine(path, version, sign=-1, force=FORCE, dof="Heave", **changes):
    def second_dof(values, axes):
        return np.pad(
            np.reshape(values, (*np.shape(values), *[1] * axes)),
            [(0, 0)] * np.ndim(values) + [(1, 0)] * axes,
        )

    pair, dofs = ("radiating_dof", "influenced_dof"), np.array([list("Surge"), list(dof)], "S1")
    variables = {
        "omega": (("omega",), OMEGA),
        "wave_direction": (("wave_direction",), np.zeros(1)),
        "complex": (("complex", "string2"), np.array([list("re"), list("im")], "S1")),
        **{name: ((name, "string5"), dofs) for name in pair},
        "added_mass": (("omega", *pair), second_dof(ADDED_MASS, 2)),
        "radiation_damping": (("omega", *pair), second_dof(DAMPING, 2)),
        "inertia_matrix": (pair, second_dof(MASS, 2)),
        "hydrostatic_stiffness": (pair, second_dof(STIFFNESS, 2)),
        "excitation_force": (
            ("complex", "omega", "wave_direction", "influenced_dof"),
            second_dof(np.array([force.real, sign * force.imag])[:, :, None], 1),
        ),
    }
    variables = {name: each for name, each in (variables | changes).items() if each is not None}
    sizes = {
        name: size
        for names, values in variables.values()
        for name, size in zip(names, values.shape, strict=True)
    }
    if version == 3:
        from scipy.io import netcdf_file as opener
    else:
        from netCDF4 import Dataset as opener
    with opener(path, "w") as dataset:
        for name, size in sizes.items():
            dataset.createDimension(name, size)
        for name, (dimensions, values) in variables.items():
            dataset.createVariable(name, values.dtype, dimensions)[:] = values


def _lines(rows):
    return "".join(" ".join(f"{value:.7E}" for value in row) + "\n" for row in rows)


def _heave(value):
    """A matrix of six modes, in which the others hardly matter."""
    return np.diag([1.0, 1.0, value, 1.0, 1.0, 1.0])


def wamit_numeric(folder, first_column=_ROWS[:, 0]):
    force = FORCE / _WEIGHT
    radiation = [(each, 3, 3, *row[1:3]) for each, row in zip(first_column, _ROWS, strict=True)]
    forces = [
        (each, 0, 3, abs(x), np.angle(x, deg=True), x.real, x.imag)
        for each, x in zip(first_column, force, strict=True)
    ]
    (folder / "body.1").write_text(" WAMIT Numeric Output\n" + _lines([(0, 3, 3, 9), *radiation]))
    (folder / "body.3").write_text(_lines(forces))
    (folder / "body.HST").write_text(f"3 3 {STIFFNESS / _WEIGHT}\n")
    (folder / "body.mmx").write_text("\n".join(wamit().split("\n")[:2]))
    return folder / "body.1"


def nemoh(folder):
    for name in ("Results", "mesh"):
        (folder / name).mkdir()
    motions = "2 ! dofs\n1 1. 0. 0. 0. 0. 0.\n1 0. 0. 1. 0. 0. 0.\n"
    (folder / "Nemoh.cal").write_text(
        f"--- Environment\n{DENSITY} ! RHO\n{GRAVITY}\n0.\n0. 0.\n---\n1 ! bodies\n--- Body 1\n"
        f"mesh.dat\n10 5\n{motions}{motions}0\n--- Load cases\n"
    )
    hertz, one = OMEGA / (2 * np.pi), np.ones_like(OMEGA)
    zones = ([hertz, one, one, 0 * one, 0 * one], [hertz, 0 * one, 0 * one, ADDED_MASS, DAMPING])
    (folder / "Results/RadiationCoefficients.tec").write_text(
        'VARIABLES="f (Hz)"\n'
        + "".join(f'Zone t="Motion"\n{_lines(np.transpose(z))}' for z in zones)
    )
    forces = np.transpose([hertz, one, one, abs(FORCE), -np.angle(FORCE)])
    (folder / "Results/ExcitationForce.tec").write_text(
        f'VARIABLES="f (Hz)"\nZone t="Excitation force - beta = 0.000 deg"\n{_lines(forces)}'
    )
    (folder / "mesh/KH.dat").write_text(_lines(_heave(STIFFNESS)))
    (folder / "mesh/Hydrostatics.dat").write_text(f" Displacement = {MASS / DENSITY}\n")
    return folder


def aqwa():
    """In tonnes, with a following sea listed first."""
    text = f"* AQWA\n 1 2 {len(OMEGA)} -180.0 0.0\n{_lines([OMEGA])}"
    text += f"GENERAL\n 1 50 {DENSITY / 1e3} {GRAVITY} 0 0\n"
    for name, value in (("MASS", MASS), ("HYDSTIFFNESS", STIFFNESS)):
        text += f"{name}\n 1 {_lines(_heave(value / 1e3))}"
    for name, values in (("ADDEDMASS", ADDED_MASS), ("DAMPING", DAMPING)):
        blocks = (f" 1 1 {n} {_lines(_heave(each / 1e3))}" for n, each in enumerate(values, 1))
        text += f"{name}\n{''.join(blocks)}"
    text += "FORCERAO\n"
    for heading, forces in enumerate((0 * FORCE, FORCE / 1e3), 1):
        for n, each in enumerate(forces, 1):
            rows = _heave(abs(each)).diagonal(), _heave(-np.angle(each, deg=True)).diagonal()
            text += f" 1 {heading} {n} {_lines(rows)}"
    return text


def bemio(path):
    import h5py

    force = np.zeros((6, 1, len(OMEGA)), complex)
    force[2, 0] = FORCE / (DENSITY * GRAVITY)
    parameters = {"w": OMEGA[:, None], "wave_dir": [[0]], "g": [[GRAVITY]], "rho": [[DENSITY]]}
    coefficients = {
        "added_mass/all": np.dstack([_heave(each) for each in ADDED_MASS / DENSITY]),
        "radiation_damping/all": np.dstack([_heave(each) for each in DAMPING / DENSITY / OMEGA]),
        "excitation/re": force.real,
        "excitation/im": force.imag,
        "linear_restoring_stiffness": _heave(STIFFNESS / (DENSITY * GRAVITY)),
    }
    with h5py.File(path, "w") as file:
        file["body1/properties/disp_vol"] = [[MASS / DENSITY]]
        for group, values in (
            ("simulation_parameters", parameters),
            ("body1/hydro_coeffs", coefficients),
        ):
            for name, value in values.items():
                file[f"{group}/{name}"] = value


def floats(count, shift=0.0, stiffness=None):
    """An SI table of coupled floats, whose forces lag by `shift` seconds each."""
    modes, columns = [3 + 6 * n for n in range(count)], {"omega": OMEGA}
    for n, i in enumerate(modes):
        force = FORCE * np.exp(-_S * shift * n)
        columns |= {f"X{i}_mod": abs(force), f"X{i}_phase": np.angle(force, deg=True)}
        for m, j in enumerate(modes):
            share = 0.4 ** abs(n - m)
            columns |= {f"A{i}_{j}": share * ADDED_MASS, f"B{i}_{j}": share * DAMPING}
    notes = "".join(f"# mass={MASS} C33={each}\n" for each in stiffness or [STIFFNESS] * count)
    return f"# units=SI\n{notes}{' '.join(columns)}\n{_lines(np.transpose(list(columns.values())))}"
