"""Counts a solve's work, and stops it in time. docs/board.md says what the count promises."""

from formulations.riccati.jit.compiling import inlined
from formulations.riccati.workspace import Workspace
from wecbench.solving.work import ALLOWED_WORK, LEFT_WORK


@inlined
def spend(w: Workspace, work: float) -> None:
    w.ledger[LEFT_WORK] -= work


@inlined
def is_spent(w: Workspace) -> bool:
    """Tell whether the work until the next such test, and the way out, might pass the allowance."""
    return bool(w.ledger[LEFT_WORK] < w.stretch_work)


@inlined
def may_start(w: Workspace) -> bool:
    """Open the ledger for a solve, and pay for loading its window."""
    w.ledger[LEFT_WORK] = w.ledger[ALLOWED_WORK]
    if w.ledger[LEFT_WORK] < w.loading_work + w.stretch_work:
        return False
    spend(w, w.loading_work)
    return True
