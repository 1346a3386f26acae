"""What the kernels' parts cost on a target, by which the solver picks its method."""

from typing import NamedTuple

from formulations.riccati import fitted
from formulations.riccati.workspace import Workspace

_LANES = 4  # in a vector register


class Shape(NamedTuple):
    steps: int
    states: int
    forces: int
    outputs: int
    breakpoints: int
    waves: int
    has_two_states: bool = False
    has_modes: bool = False
    squares: int = 0
    has_all_forms: bool = False


class Costs(NamedTuple):
    """In nanoseconds or in instructions. Only their ratios matter."""

    sweep_cost: float
    factor_cost: float
    entry_cost: float
    step_cost: float


def shape_of(w: Workspace) -> Shape:
    return Shape(
        steps=w.steps,
        states=w.states,
        forces=w.forces,
        outputs=w.outputs,
        breakpoints=len(w.breakpoints),
        waves=w.waves,
        has_two_states=bool(w.has_two_states),
        has_modes=len(w.modes) > 0,
        squares=w.squares,
        has_all_forms=len(w.all_forms) > 0,
    )


def costs_of(shape: Shape, *, has_vectors: bool = True) -> Costs:
    n = shape.states
    m = shape.forces
    size = n + m
    height = n + shape.outputs
    modal_rows = 3 * m + shape.outputs + 2  # that a step of a modal sweep goes through
    if has_vectors:
        row = -(-size // _LANES)
        sweep = 25 + fitted.DENSE_SWEEP * height * row
        factor = 40 + fitted.DENSE_FACTOR * size * (height + n + shape.squares) * row
        if shape.has_two_states:
            sweep, factor = fitted.TWO_STATE_SWEEP, fitted.TWO_STATE_FACTOR
        elif shape.has_modes:
            vectors = -(-n // _LANES)
            sweep = 16 + fitted.MODAL_SWEEP * vectors * modal_rows
            factor = 22 + vectors * n * fitted.MODAL_FACTOR * (1 + m + shape.outputs)
        return Costs(shape.steps * sweep, shape.steps * factor, entry_cost=0.12, step_cost=1.0)
    sweep = 100 + 6.0 * size * height
    factor = 100 + 3.0 * size * size * (height + n)
    if shape.has_two_states:
        sweep, factor = 120.0, 200.0
    elif shape.has_modes:
        sweep = 100 + 7.0 * n * modal_rows
        factor = 400 + n * n * (10 + 4.0 * (m + shape.outputs))
    return Costs(shape.steps * sweep, shape.steps * factor, entry_cost=4.0, step_cost=12.0)
