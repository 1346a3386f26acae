"""Which sign of time a file's forces have, told from the physics of long waves.

A long wave moves the water around a body as a whole. The diffraction force is then that of the
body moving through still water: `(i omega B - omega^2 A)` times the water's displacement, for
`exp(+i omega t)`. The other sign of time gives the conjugate.
"""

import numpy as np

from wecbench.hydro.coefficients import Coefficients

_LONG = 0.35  # the share of its peak below which damping marks a long wave
_CLEARLY = 0.5  # one reading's misfit over the other's


def time_sign(body: Coefficients) -> int:
    """+1 if the forces are in `exp(+i omega t)`, -1 if in the other, and 0 if they cannot tell."""
    misfits = np.zeros(2)
    for at, dof in enumerate(body.dofs):
        damping = body.damping[:, at, at]
        force = body.force[:, 0, at]
        rows = slice(max(int(np.argmax(damping > _LONG * damping.max())), 2))
        omega = body.omega[rows]
        moving = 1j * omega * damping[rows] - omega**2 * body.added_mass[rows, at, at]
        if body.incident is not None:
            # The incident force is in phase with the water at the body, wherever that lies.
            incident = body.incident[rows, 0, at]
            turned = (force[rows] - incident) * incident.conj()
            errors = [np.abs((each * moving.conj()).imag) for each in (turned, turned.conj())]
            size = np.abs(turned) * np.abs(moving.imag)
        elif dof.mode == "heave":
            errors = [np.abs(sign * force[rows].imag - moving.imag) for sign in (1, -1)]
            size = np.abs(moving.imag)
        else:
            continue
        found = np.sum(errors, axis=1) / (size.sum() or 1)
        is_driven = np.abs(force).max() > 1e-4 * np.abs(body.force).max()
        if is_driven and found.min() < _CLEARLY * found.max():
            misfits += found
    return int(np.sign(misfits[1] - misfits[0])) if misfits.min() < _CLEARLY * misfits.max() else 0
