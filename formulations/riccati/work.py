"""Upper limits on what the kernels' parts take, in instructions of a Cortex-M at -O2.

The numbers are instructions for each pass of a loop. `python -m benchmarks.shipping` holds them to
what the emulator counts.
"""

from typing import NamedTuple

from formulations.riccati.costs import Shape, costs_of
from formulations.riccati.workspace import Workspace
from wecbench.solving.work import WorkMeter

PER_PIECE = 290.0  # and step, in an interior-point iteration
PER_OUTPUT = 45.0  # and step, in a pass over the outputs
PER_ENTRY = 5.0  # of a matrix in a product
PER_ACTIVE = 90.0  # output, in a change of the active set
PER_CHANGE = 700.0
_PER_LOADED_OUTPUT = 170.0  # and step: its bounds, its status and its answer
_PER_LOADED_ENTRY = 42.0  # of a linearised QP, which is written and then read
_PER_FORM_ENTRY = 4.0
_SWEEP_MARGIN = 1.3  # on the mean costs that the methods are picked by
_ROUND_SWEEPS = 6  # the most that a round's sums over the table can cost
_WAY_OUT_SWEEPS = 3
USUAL_ITERATIONS = 12  # of the interior-point method


class Work(NamedTuple):
    sweep_work: float
    factor_work: float
    iteration_work: float
    forms_work: float
    loading_work: float
    stretch_work: float


def _entries_of_forms(shape: Shape) -> float:
    """Return the products and copies that writing all forms takes."""
    n = shape.states
    m = shape.forces
    length = shape.steps * m
    products = ((n + shape.outputs + m) * (n + m + 3)) * (length + m + 4) / 2
    return shape.steps * (products + shape.outputs * length) + 2 * (n + shape.outputs) * length


def work_of(shape: Shape, most_active: int, *, qp_entries: int = 0) -> Work:
    """`qp_entries` are those of a linearised QP, if each solve loads one."""
    costs = costs_of(shape, has_vectors=False)
    sweep = _SWEEP_MARGIN * costs.sweep_cost
    factor = _SWEEP_MARGIN * costs.factor_cost
    outputs = shape.outputs * shape.steps
    pieces = (shape.breakpoints - shape.outputs) * shape.steps
    iteration = factor + 2 * sweep + PER_PIECE * pieces + PER_OUTPUT * outputs
    change = PER_CHANGE + PER_ACTIVE * most_active + 4 * PER_ENTRY * most_active**2
    active_set_round = _ROUND_SWEEPS * sweep + 2 * PER_OUTPUT * outputs + change
    loading = _PER_LOADED_OUTPUT * outputs + _PER_LOADED_ENTRY * qp_entries
    forms = _PER_FORM_ENTRY * shape.has_all_forms * _entries_of_forms(shape)
    longest = max(iteration + sweep, active_set_round, factor + forms + 2 * sweep)
    return Work(sweep, factor, iteration, forms, loading, longest + _WAY_OUT_SWEEPS * sweep)


def meter_of(w: Workspace) -> WorkMeter:
    """Its usual solve does not depend on the layout, so that Python and C have one default cap."""
    usual = w.loading_work + (USUAL_ITERATIONS + 1) * w.iteration_work
    return WorkMeter(w.ledger, least=w.loading_work + w.stretch_work, usual=usual)
