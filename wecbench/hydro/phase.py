"""Which sign of time a file's forces have, told from the physics of long waves.

A long wave moves the water around a body as a whole. The diffraction force is then that of the
body moving through still water: `(i omega B - omega^2 A)` times the water's displacement, for
`exp(+i omega t)`. The other sign of time gives the conjugate.

Every motion in the file is a witness. One that fits neither sign abstains, as does a spar in the
shadow of its float.
"""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.hydro.coefficients import Coefficients

_LONG = 0.35  # the share of its first peak below which damping marks a long wave
_PAST_THE_PEAK = 0.8  # of the highest damping so far; irregular frequencies come later
_CLEARLY = 0.5  # one reading's misfit over the other's
_DRIVEN = 1e-4  # of the largest force


def _long_waves(damping: Array) -> slice:
    highest = np.maximum.accumulate(damping)
    is_past = (damping < _PAST_THE_PEAK * highest) & (highest > 0.01 * np.median(np.abs(damping)))
    peak = highest[np.argmax(is_past)] if is_past.any() else highest[-1]
    return slice(max(int(np.argmax(damping > _LONG * peak)), 2))


def _misfits(body: Coefficients) -> Array | None:
    """Of one motion's forces as they are, and of their conjugates. 1 is the size of the effect."""
    rows = _long_waves(body.damping[:, 0, 0])
    omega = body.omega[rows]
    force = body.force[rows, 0, 0]
    moving = 1j * omega * body.damping[rows, 0, 0] - omega**2 * body.added_mass[rows, 0, 0]
    if body.incident is not None:
        # The incident force is in phase with the water at the body, wherever that lies.
        incident = body.incident[rows, 0, 0]
        turned = (force - incident) * incident.conj()
        errors = [np.abs((each * moving.conj()).imag) for each in (turned, turned.conj())]
        size = np.abs(turned) * np.abs(moving.imag)
    elif body.dofs[0].mode == "heave":
        errors = [np.abs(sign * force.imag - moving.imag) for sign in (1, -1)]
        size = np.abs(moving.imag)
    else:
        return None
    return np.asarray(np.sum(errors, axis=1) / size.sum()) if size.sum() else None


def time_sign(whole: Coefficients) -> int:
    """+1 if the forces are in `exp(+i omega t)`, -1 if in the other, and 0 if they cannot tell."""
    votes = np.zeros(2)
    largest = np.abs(np.nan_to_num(whole.force)).max()
    for number in range(len(whole.dofs)):
        body = whole.part(dofs=[number])
        total = body.added_mass[:, 0, 0] + body.damping[:, 0, 0] + body.force[:, 0, 0]
        rows = np.flatnonzero((np.abs(total) < 1e30) & (body.omega > 0) & (body.omega < np.inf))
        body = body.part(rows[np.argsort(body.omega[rows])])
        if len(rows) < 2 or not np.abs(body.force).max() > _DRIVEN * largest:
            continue
        misfits = _misfits(body)
        if misfits is not None and misfits.min() < min(_CLEARLY * misfits.max(), 1):
            votes[misfits.argmin()] += 1 - misfits.min()
    return int(np.sign(votes[0] - votes[1])) if votes.min() < _CLEARLY * votes.max() else 0
