"""A small varying QP's outputs, as linear forms of forces that are scaled to cost their squares.

Two outputs' coupling is then the product of their forms. A sweep waits on each step before it,
and this table is written with no such waits. So it costs a few sweeps, and spares dozens.
An output's form is 0 for the forces after its own step.
"""

import math

from formulations.riccati.indexing import first_row
from formulations.riccati.jit.compiling import inlined, kernel
from formulations.riccati.jit.lanes import (
    add_multiple,
    four_dots,
    multiply,
    scale,
    vector_times_matrix,
)
from formulations.riccati.metering import spend
from formulations.riccati.work import PER_ENTRY
from formulations.riccati.workspace import (
    CHANGE,
    COASTING,
    HAS_FORMS,
    MULTIPLIER,
    OUTPUT,
    UNCONSTRAINED,
    Workspace,
)


@inlined
def form_length(w: Workspace, output: int) -> int:
    return (output % w.steps + 1) * w.forces


@inlined
def are_missing(w: Workspace) -> bool:
    return len(w.all_forms) > 0 and w.counts[HAS_FORMS] == 0


@kernel
def write_all(w: Workspace) -> None:
    """From the free factor. The two halves of `reaches` take turns."""
    w.counts[HAS_FORMS] = 1
    n = w.states
    m = w.forces
    reaches = w.reaches
    spend(w, w.forms_work)
    for row in range(len(reaches)):
        for i in range(len(reaches[0])):
            reaches[row, i] = 0.0
    for k in range(w.steps):
        now = (k & 1) * (len(reaches) // 2)
        later = len(reaches) // 2 - now
        length = (k + 1) * m
        for f in range(m):
            force = now + n + f
            vector_times_matrix(reaches, force, w.gains, k * m + f, reaches, now, n + f, length)
            scale(reaches, force, -1.0, reaches, force, length)
            reaches[force, k * m + f] = math.sqrt(w.inverse_pivots[k * m + f])
        rows = first_row(w, k)
        multiply(reaches, later, n + w.outputs, w.backward, rows, reaches, now, n + m, length)
        for j in range(w.outputs):
            scale(w.all_forms, j * w.steps + k, 1.0, reaches, later + n + j, w.steps * m)


@kernel
def _respond(w: Workspace, base: int, target: int, j: int) -> None:
    """Write output `j` as `base`, less the products of its forms with `combined`."""
    first = j * w.steps
    spend(w, 0.6 * PER_ENTRY * w.steps * (w.steps + 8) * w.forces)
    for k in range(0, w.steps, 4):
        length = min(k + 4, w.steps) * w.forces
        four_dots(w.values, CHANGE, w.all_forms, first + k, w.combined, 0, length)
    result = w.values[target, first:]
    start = w.values[base, first:]
    change = w.values[CHANGE, first:]
    for k in range(w.steps):
        result[k] = start[k] - change[k]


@inlined
def _clear_sum(w: Workspace) -> None:
    for i in range(len(w.combined[0])):
        w.combined[0, i] = 0.0


@kernel
def write_unconstrained(w: Workspace) -> None:
    spend(w, PER_ENTRY * (w.steps * w.forces) ** 2)
    _clear_sum(w)
    for i in range(w.steps * w.forces):
        add_multiple(w.combined, 0, w.gradient[i], w.all_forms, i, form_length(w, i))
    for j in range(w.outputs):
        _respond(w, COASTING, UNCONSTRAINED, j)


@kernel
def combine(w: Workspace, terms: int) -> None:
    """Sum the listed terms' forms, weighted by their multipliers."""
    spend(w, PER_ENTRY * terms * (w.steps * w.forces + 8))
    _clear_sum(w)
    for term in range(terms):
        i = w.terms[term]
        add_multiple(w.combined, 0, w.values[MULTIPLIER, i], w.all_forms, i, form_length(w, i))


@kernel
def update_outputs(w: Workspace, watched: int) -> None:
    """From that sum: those kinds for which `Workspace.watched` has this value."""
    for j in range(w.outputs):
        if w.watched[j] == watched:
            _respond(w, UNCONSTRAINED, OUTPUT, j)
