"""From the stage form to the kernels' workspace."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from formulations.riccati.active_set import PER_ACTIVE_ROWS
from formulations.riccati.costs import Shape, costs_of
from formulations.riccati.jit.lanes import CHUNK, SPARE_ROWS, TILE_HEIGHT, WIDTH
from formulations.riccati.modal_form import ModalForm, modal_form
from formulations.riccati.work import work_of
from formulations.riccati.workspace import (
    FAR,
    FORCE_LIMIT,
    KEPT,
    OPEN_LOOP,
    OTHER_LIMIT,
    POWER_LIMIT,
    RATE_LIMIT,
    SAVED,
    SPEED_LIMIT,
    Workspace,
    aligned,
)
from wecbench.base.arrays import Array
from wecbench.kernels.precision import TOLERANCES, Tolerances
from wecbench.qp.convexity import Squares
from wecbench.qp.stage_qp import Scales, StageData, StageQP
from wecbench.qp.varying import Bands, VaryingQP
from wecbench.solving.work import NO_CAP

MAX_TABLE = 2048  # outputs times steps; beyond it, couplings come from sweeps on demand
MAX_ACTIVE = 512
BY_PIECE = (
    "low",
    "high",
    "low_dual",
    "high_dual",
    "compliance",
    "residual",
    "fill_step",
    "low_step",
    "high_step",
)
_LIMIT_KINDS = {
    "force": FORCE_LIMIT,
    "command": FORCE_LIMIT,
    "rate": RATE_LIMIT,
    "speed": SPEED_LIMIT,
}
_DENSE_MODEL = ("backward", "coasting", "pin_hessian", "slopes")
_MOST_FORMS = 400  # forces over the horizon; past that, a sweep is quicker than the products
_MOST_TABLED_FORCES = 220  # likewise, for a table of all forms


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What a workspace may spend memory on. A table is made only where it saves time."""

    width: int = WIDTH  # to which rows are padded
    with_responses: bool = True
    with_dual_hessian: bool = True
    is_pinned_only: bool = False  # the tables, that is
    most_active: int = MAX_ACTIVE
    tolerances: Tolerances = TOLERANCES

    def padded(self, size: int) -> int:
        return -(-size // self.width) * self.width

    def stacked(self, blocks: Array, spare_rows: int = SPARE_ROWS) -> Array:
        """One block of rows per kind of step, each row padded."""
        height = blocks.shape[0] * blocks.shape[1]
        matrix: Array = aligned(height + spare_rows, self.padded(blocks.shape[2]))
        matrix[:height, : blocks.shape[2]] = blocks.reshape(-1, blocks.shape[2])
        return matrix


def build_workspace(
    qp: StageQP, squares: Squares, units: Scales, accuracy: float, layout: Layout
) -> Workspace:
    """For a scaled `qp`. The limits and the free factor are still to be written."""
    count = len(qp.kind)
    m = qp.forces
    p = len(qp.rows)
    size = qp.models.shape[1]
    breakpoints = 2 * (p + len(qp.priced))
    firsts = np.searchsorted(qp.kind, np.arange(len(qp.models)))
    per_cost = units.forces**2 / units.cost
    hessians = qp.stage_hessians.copy()
    hessians[:, size:, size:] += 2 * (squares.added[firsts] * per_cost)[:, :, None] * np.eye(m)
    maps = np.concatenate([qp.models, qp.stage_outputs], axis=1)

    waves = np.zeros((len(firsts), 2 * size, qp.stages.c.shape[2]))
    waves[:, size : size + qp.states] = qp.stages.c[firsts] / units.states[:, None]
    pairs = np.concatenate([qp.lifts, waves], axis=2)
    slopes = qp.lifts[:, :, size:].transpose(0, 2, 1) @ qp.hessians @ pairs
    coasting = np.concatenate([pairs[:, size:], qp.rows @ pairs, slopes], axis=1)
    previous = slice(qp.states, size)
    pin_hessian = hessians[qp.kind[1], previous, previous] - qp.stage_hessians[0, size:, size:]

    is_small = size == 3
    if not (is_small or maps[:, :, previous].any() or hessians[:, previous].any()):
        size = qp.states  # no cost or limit needs the previous force
        maps, hessians, coasting = (
            np.delete(np.delete(matrices, previous, 1), previous, 2)
            for matrices in (maps, hessians, coasting)
        )
    modal = None if is_small else modal_form(coasting, hessians, qp.states, m)
    model: dict[str, Any]
    if modal:
        model = {name: layout.stacked(part, 0) for name, part in modal._asdict().items()}
    else:
        model = {
            "backward": layout.stacked(maps.transpose(0, 2, 1) if is_small else maps),
            "hessian": layout.stacked(hessians),
            "coasting": layout.stacked(coasting.transpose(0, 2, 1)),
        }
    shape = Shape(
        steps=count,
        states=size,
        forces=m,
        outputs=p,
        breakpoints=breakpoints,
        waves=waves.shape[2],
        has_two_states=is_small,
        has_modes=modal is not None,
    )
    workspace = _allocated(shape, accuracy, layout)
    pivot = float(np.mean(squares.pivot[count // 2].diagonal() * per_cost))
    return dataclasses.replace(
        workspace,
        floor=units.floor / units.cost,
        pivot=pivot,
        kind=qp.kind.astype(np.int64),
        **model,
        pin_hessian=pin_hessian,
        limit_kind=np.array([_LIMIT_KINDS.get(name, OTHER_LIMIT) for name in qp.names]),
        per_state=1 / units.states,
        force_units=units.forces.copy(),
    )


def build_varying_workspace(qp: VaryingQP, accuracy: float, layout: Layout) -> Workspace:
    """Every step has its own matrices, which are written in each solve."""
    count = len(qp.steps)
    size = qp.sizes.states
    m = qp.sizes.forces
    p = qp.sizes.outputs
    breakpoints = 2 * (p + int(qp.bands.is_soft.sum()))
    is_small = count * m <= min(_MOST_TABLED_FORCES, layout.most_active)
    shape = Shape(
        steps=count,
        states=size,
        forces=m,
        outputs=p,
        breakpoints=breakpoints,
        waves=0,
        squares=qp.sizes.squares,
        has_all_forms=is_small and layout.with_dual_hessian,
    )
    layout = dataclasses.replace(layout, with_responses=False, with_dual_hessian=False)
    workspace = _allocated(shape, accuracy, layout, qp.steps.size)
    pivot = float(np.mean(qp.hessians[count // 2].diagonal()[size:-1]))
    return dataclasses.replace(
        workspace,
        # With its penalties, the QP's cost can far exceed the objective.
        gap=max(accuracy * 1e-4, layout.tolerances.least_gap),
        floor=10 * qp.tolerance / accuracy,
        pivot=pivot,
        backward=layout.stacked(np.zeros((count, size + p + shape.squares, size + m))),
        slopes=aligned(count, layout.padded(size + m)),
        force_units=np.ones(m),
        limit_kind=np.repeat([FORCE_LIMIT, OTHER_LIMIT, POWER_LIMIT], [m, p - 2 * m, m]),
    )


def _allocated(shape: Shape, accuracy: float, layout: Layout, qp_entries: int = 0) -> Workspace:
    """All but the model."""
    count, size, m, p, breakpoints, waves, has_two_states, has_modes, squares, has_all_forms = shape
    total = count * p
    padded = layout.padded
    width = padded(size if has_modes else size + m)
    data = size + m + count * waves
    costs = costs_of(shape)
    has_responses = (
        layout.with_responses and data * total * costs.entry_cost < 1.2 * costs.sweep_cost
    )
    has_dual_hessian = layout.with_dual_hessian and total <= MAX_TABLE
    tables = 1 if layout.is_pinned_only else 2
    active = min(count * m + 1, layout.most_active)
    has_other_couplings = has_dual_hessian or has_all_forms or has_two_states or has_modes
    has_forms = not has_other_couplings and count * m <= _MOST_FORMS
    chunks = -(-active // CHUNK) * CHUNK
    inverse_pivots = np.append(np.zeros(OPEN_LOOP * count * m), np.full(m, -1.0))
    return Workspace(
        steps=count,
        states=size,
        has_two_states=has_two_states,
        waves=waves,
        forces=m,
        outputs=p,
        squares=squares,
        gap=max(accuracy * 1e-2, layout.tolerances.least_gap),
        least_breach=layout.tolerances.least_breach,
        floor=0.0,
        pivot=0.0,
        writes_responses=True,
        writes_dual_hessian=True,
        is_halved=False,
        **costs._asdict(),
        **work_of(shape, active, qp_entries=qp_entries)._asdict(),
        ledger=np.full(2, NO_CAP),
        first_tabled=int(layout.is_pinned_only),
        kind=np.zeros(0, np.int64),
        **{name: aligned(0, 0) for name in (*_DENSE_MODEL, *ModalForm._fields)},
        among_forces=aligned(m * has_modes, m),
        per_force=aligned(m * has_modes),
        per_state=aligned(0),
        force_units=aligned(0),
        gains=aligned(inverse_pivots.size, size if has_two_states else width),
        force_gains=aligned(inverse_pivots.size if has_modes else 0, m - 1),
        inverse_pivots=inverse_pivots,
        feedforward=aligned(count * m),
        stage=aligned(2, padded(max(size + p + max(m, squares), size + m + waves))),
        cost_to_go=aligned(size + m + TILE_HEIGHT, width),
        product=aligned(2 * p if has_modes else size + p + TILE_HEIGHT, width),
        first_breakpoint=np.zeros(p + 1, np.int64),
        breakpoints=aligned(breakpoints, count),
        slope_below=aligned(breakpoints, count),
        slope_above=aligned(breakpoints, count),
        tolerance=aligned(p),
        limit_kind=np.zeros(p, np.int64),
        inner_status=np.zeros(p, np.int64),
        values=aligned(SAVED + 1, padded(total + SPARE_ROWS * has_all_forms)),
        gradient=aligned(count * m),
        active_status=np.zeros(total, np.int16),
        counts=np.zeros(KEPT + 1, np.int64),
        data=aligned(1, data),
        pin_cost=aligned(1),
        responses=aligned(tables * data if has_responses else 0, padded(total)),
        dual_hessian=aligned(tables * total if has_dual_hessian else 0, padded(total)),
        forms=aligned(active + 1 if has_forms else 0, padded(count * m)),
        all_forms=aligned((total + SPARE_ROWS) * has_all_forms, padded(count * m)),
        reaches=aligned(2 * (size + p + TILE_HEIGHT) * has_all_forms, padded(count * m)),
        combined=aligned(int(has_all_forms), padded(count * m)),
        active=np.zeros(active, np.int64),
        terms=np.zeros(active + 1 + total * (breakpoints > 2 * p), np.int64),
        peaks=np.zeros(active, np.int64),
        watched=np.zeros(p, np.int64),
        inverse_factor=aligned(
            -(-active // 4) * 4, chunks + 4
        ),  # an odd stride spreads over the cache
        per_active=aligned(PER_ACTIVE_ROWS, chunks),
        **{name: aligned(breakpoints - p, padded(count)) for name in BY_PIECE},
        mismatch=aligned(total),
        multiplier_step=aligned(total),
    )


def write_limits(w: Workspace, qp: StageQP, limits: StageData) -> None:
    """Cut each output's axis at its bounds, and at the thresholds whose price can matter."""
    is_live = qp.is_live(limits).any(axis=0)
    first = 0
    for j in range(w.outputs):
        prices = np.flatnonzero(is_live & (qp.priced == j))
        inner = first + len(prices)
        last = first + 2 * len(prices) + 1
        breakpoints = w.breakpoints[first : last + 1]
        slopes = w.slope_above[first : last + 1]
        breakpoints[0] = np.maximum(limits.lower[:, j], -FAR)
        breakpoints[-1] = np.minimum(limits.upper[:, j], FAR)
        slopes[len(prices)] = 0
        slopes[-1] = np.inf
        if len(prices):
            thresholds = np.minimum(limits.thresholds[:, prices].T, FAR / 2)
            rates = limits.surcharges[:, prices].T.cumsum(axis=0)
            breakpoints[1:-1] = np.concatenate([-thresholds[::-1], thresholds])
            slopes[: len(prices)] = -rates[::-1]
            slopes[len(prices) + 1 : -1] = rates
        w.slope_below[first] = -np.inf
        w.slope_below[first + 1 : last + 1] = slopes[:-1]
        width = (w.breakpoints[inner + 1] - w.breakpoints[inner]).min()
        w.tolerance[j] = max(w.gap, w.least_breach) * min(width / 2, 1)
        w.inner_status[j] = 2 * inner + 1
        w.first_breakpoint[j + 1] = first = last + 1


def write_bands(w: Workspace, bands: Bands) -> None:
    """Cut each output's axis at its bands' ends. Those keep their order from step to step."""
    first = 0
    for j in range(w.outputs):
        below = _outwards(-bands.lower, bands, j)
        above = _outwards(bands.upper, bands, j)
        inner = first + len(below) - 1
        last = inner + len(above)
        for number, (end, slope) in enumerate(below):
            w.breakpoints[inner - number] = -end
            w.slope_below[inner - number] = -slope
        for number, (end, slope) in enumerate(above, 1):
            w.breakpoints[inner + number] = end
            w.slope_above[inner + number] = slope
        w.slope_above[inner] = 0
        w.slope_above[first:inner] = w.slope_below[first + 1 : inner + 1]
        w.slope_below[inner + 1 : last + 1] = w.slope_above[inner:last]
        steepest = max((slope for _, slope in below + above if slope < np.inf), default=1.0)
        width = (w.breakpoints[inner + 1] - w.breakpoints[inner]).min()
        w.tolerance[j] = max(w.gap, w.least_breach) * min(width / 2, 1, 10 / steepest)
        w.inner_status[j] = 2 * inner + 1
        w.first_breakpoint[j + 1] = first = last + 1


def _outwards(ends: Array, bands: Bands, output: int) -> list[tuple[Array, float]]:
    """An output's breakpoints on one side, with the price beyond each. The last is a bound."""
    own = np.flatnonzero((bands.output == output) & (ends[-1] < FAR / 2))
    breakpoints: list[tuple[Array, float]] = []
    slope = 0.0
    for band in own[np.argsort(ends[-1, own])]:
        slope += bands.price[band]
        if breakpoints and np.array_equal(breakpoints[-1][0], ends[:, band]):
            breakpoints.pop()
        breakpoints.append((np.minimum(ends[:, band], FAR), slope))
    if slope < np.inf:
        breakpoints.append((np.full(len(ends), FAR), np.inf))
    return breakpoints
