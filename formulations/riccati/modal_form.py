"""From the stage form's matrices to those of the modal sweeps, where the device allows it."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cdf2rdf

from formulations.riccati.modal import AHEAD, BACK, DIAGONAL, MODE_ROWS
from wecbench.base.arrays import Array

_WORST_CONDITION = 300.0  # of the modes' basis; the cost to go loses its square in digits
_ROUNDING = 1e-12  # what may be left of A outside its blocks


class ModalForm(NamedTuple):
    """Each has a block of rows for each kind of step. `Workspace` says what they hold."""

    to_modes: Array
    modes: Array
    pushes: Array
    readings: Array
    direct: Array
    force_hessian: Array
    hessian: Array


def _basis(model: Array) -> Array:
    """Real columns: each complex pair of modes side by side, and then the real modes."""
    poles, shapes = np.linalg.eig(model)
    order = np.argsort(poles.imag == 0, kind="stable")
    shapes = shapes[:, order]
    # This phase makes a pair's two columns orthogonal.
    phases = np.exp(-0.5j * np.angle((shapes**2).sum(axis=0)))
    firsts = np.flatnonzero(poles[order].imag > 0)
    phases[firsts + 1] = phases[firsts].conj()
    basis = np.asarray(cdf2rdf(poles[order], shapes * phases)[1])
    return np.asarray(basis / np.linalg.norm(basis, axis=0))


def modal_form(coasting: Array, hessians: Array, own_states: int, forces: int) -> ModalForm | None:
    """None if modes nearly coincide, or differ between the kinds of step.

    `coasting` leads from (s, u, wave inputs) to (next s, outputs, gradient in u). The states after
    the device's `own_states` are the previous forces.
    """
    n = hessians.shape[1] - forces
    basis = np.eye(n)
    basis[:own_states, :own_states] = _basis(coasting[-1, :own_states, :own_states])
    if not np.linalg.cond(basis) < _WORST_CONDITION:
        return None
    to_modes: Array = np.linalg.inv(basis).astype(float)
    models = to_modes @ coasting[:, :n, :n] @ basis
    own = np.arange(n)
    neighbour = np.minimum(own ^ 1, n - 1)
    modes = np.zeros((len(models), MODE_ROWS, n))
    modes[:, DIAGONAL] = models[:, own, own]
    models[:, own, own] = 0
    modes[:, AHEAD] = models[:, own, neighbour]
    modes[:, BACK] = models[:, neighbour, own]
    models[:, own, neighbour] = 0
    if np.abs(models).max() > _ROUNDING:
        return None
    of_states = basis.T @ hessians[:, :n, :n] @ basis
    return ModalForm(
        to_modes=to_modes.T[None],
        modes=modes,
        pushes=(to_modes @ coasting[:, :n, n:]).transpose(0, 2, 1),
        readings=coasting[:, n:, :n] @ basis,
        direct=coasting[:, n:, n:],
        force_hessian=hessians[:, n:, n:],
        hessian=of_states if of_states.any() else of_states[:0],
    )
