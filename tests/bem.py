"""One made-up body, written in each format's own normalisation and phase convention."""

import numpy as np

OMEGA = np.linspace(0.1, 5, 50)
DENSITY, GRAVITY, LENGTH = 1025.0, 9.8, 2.0
MASS, STIFFNESS, AT_INFINITY = 2e5, 6e5, 1e5
_S = 1j * OMEGA
_IMPEDANCE = 9e4 * _S / (_S**2 + 1.2 * _S + 1.7)
ADDED_MASS, DAMPING = AT_INFINITY + _IMPEDANCE.imag / OMEGA, _IMPEDANCE.real
FORCE = STIFFNESS * np.exp(-((OMEGA / 1.5) ** 2) + 0.4j * OMEGA)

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
        f" Volumes (VOLX,VOLY,VOLZ): 1 1 {MASS / DENSITY}",
        f" C(3,3),C(3,4),C(3,5): {STIFFNESS / _WEIGHT} 0 0",
        " Wave period = zero\n ADDED-MASS COEFFICIENTS\n I J A(I,J)",
        f" 3 3 {AT_INFINITY / _INERTIA:E}",
    ]
    for period, added_mass, damping, size, phase in _ROWS:
        lines += [
            f" Wave period (sec) = {period:E}",
            " ADDED-MASS AND DAMPING COEFFICIENTS\n I J A(I,J) B(I,J)\n 1 1 5 5",
            f" 3 3 {added_mass:E} {damping:E}",
            " DIFFRACTION EXCITING FORCES AND MOMENTS",
            f" Wave Heading (deg) : 0\n I Mod[Xh(I)] Pha[Xh(I)]\n 3 {size:E} {phase}",
            " Wave Heading (deg) : 90\n 3 1.0 0",
            " RESPONSE AMPLITUDE OPERATORS\n Wave Heading (deg) : 0\n 3 7.0 0",
        ]
    return "\n".join(lines) + "\n"


def capytaine(path, version):
    def second_dof(values, axes):
        return np.pad(
            np.reshape(values, (*np.shape(values), *[1] * axes)),
            [(0, 0)] * np.ndim(values) + [(1, 0)] * axes,
        )

    pair, dofs = ("radiating_dof", "influenced_dof"), np.array([list("Surge"), list("Heave")], "S1")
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
            second_dof(np.array([FORCE.real, -FORCE.imag])[:, :, None], 1),
        ),
    }
    sizes = {
        name: size
        for names, values in variables.values()
        for name, size in zip(names, values.shape, strict=True)
    }
    if version == 3:
        from scipy.io import netcdf_file as opener
    else:
        from h5netcdf.legacyapi import Dataset as opener
    with opener(path, "w") as dataset:
        for name, size in sizes.items():
            dataset.createDimension(name, size)
        for name, (dimensions, values) in variables.items():
            dataset.createVariable(name, values.dtype, dimensions)[:] = values
