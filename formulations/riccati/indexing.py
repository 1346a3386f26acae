"""Where an entry lies, in the arrays that store less than they stand for."""

from formulations.riccati.jit.compiling import inlined
from formulations.riccati.workspace import OPEN_LOOP, Workspace


@inlined
def gain_step(w: Workspace, which: int, k: int) -> int:
    """Return the place of a factor's step `k`. The open loop has the same gains at every step."""
    return which * w.steps + k * (which != OPEN_LOOP)


@inlined
def is_varying(w: Workspace) -> bool:
    return w.squares > 0


@inlined
def first_row(w: Workspace, k: int) -> int:
    """Return the place of step `k`'s block in `backward`."""
    return (k if is_varying(w) else int(w.kind[k])) * (w.states + w.outputs + w.squares)


@inlined
def has_table(w: Workspace, pinned: bool) -> bool:
    return len(w.dual_hessian) > 0 and pinned >= w.first_tabled


@inlined
def coupling(w: Workspace, pinned: bool, i: int, other: int) -> float:
    """Return how a unit multiplier on one output moves the other, from the table."""
    if w.is_halved:
        row = max(i, other)
        return float(w.dual_hessian[0, (row * (row + 1) >> 1) + min(i, other)])
    return float(w.dual_hessian[(pinned - w.first_tabled) * w.steps * w.outputs + i, other])
