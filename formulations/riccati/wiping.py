"""Clears the scratch after an overflow. A NaN in a row's padding would spoil every later solve."""

from formulations.riccati.jit.compiling import kernel
from formulations.riccati.workspace import HAS_COASTED, KEPT, OPEN_LOOP, WORKING, Workspace


@kernel
def wipe(w: Workspace) -> None:
    rows = w.steps * w.forces
    w.counts[KEPT] = 0
    w.counts[HAS_COASTED] = 0
    for row in range(WORKING * rows, OPEN_LOOP * rows):
        for i in range(len(w.gains[0])):
            w.gains[row, i] = 0.0
    for row in range(len(w.values)):
        for i in range(len(w.values[0])):
            w.values[row, i] = 0.0
    for row in range(len(w.per_active)):
        for i in range(len(w.per_active[0])):
            w.per_active[row, i] = 0.0
    for row in range(len(w.stage)):
        for i in range(len(w.stage[0])):
            w.stage[row, i] = 0.0
    for row in range(len(w.cost_to_go)):
        for i in range(len(w.cost_to_go[0])):
            w.cost_to_go[row, i] = 0.0
    for row in range(len(w.product)):
        for i in range(len(w.product[0])):
            w.product[row, i] = 0.0
