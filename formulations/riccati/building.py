"""From the stage form to the kernels' workspace."""

import numpy as np

from formulations.riccati.dual import PER_ACTIVE_ROWS
from formulations.riccati.jit.lanes import TILE_HEIGHT, WIDTH, padded
from formulations.riccati.workspace import OPEN_LOOP, SAVED, TRIANGULAR, Workspace, aligned
from wecbench.base.arrays import Array
from wecbench.qp.convexity import Squares
from wecbench.qp.stage_qp import Scales, StageData, StageQP

MAX_TABLE = 2048  # outputs times steps; beyond it, couplings come from sweeps on demand
MAX_ACTIVE = 512
_NANOSECONDS_PER_RESPONSE = 0.15
_FAR = 1e6  # scaled; stands in for a missing bound


def _stacked(blocks: Array) -> Array:
    """One block of rows per kind of step, each row padded."""
    matrix: Array = aligned(
        blocks.shape[0] * blocks.shape[1] + TILE_HEIGHT, padded(blocks.shape[2])
    )
    matrix[:-TILE_HEIGHT, : blocks.shape[2]] = blocks.reshape(-1, blocks.shape[2])
    return matrix


def build_workspace(qp: StageQP, squares: Squares, units: Scales, accuracy: float) -> Workspace:
    """For a scaled `qp`. The limits and the free factor are still to be written."""
    count = len(qp.kind)
    m = qp.forces
    p = len(qp.rows)
    size = qp.models.shape[1]
    total = count * p
    kinks = 2 * (p + len(qp.priced))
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
    width = padded(size + m)
    data = size + m + count * waves.shape[2]
    blocks = width // WIDTH
    sweep_cost = count * (8.0 if is_small else 25 + 2.0 * (size + p) * blocks)
    has_responses = data * total * _NANOSECONDS_PER_RESPONSE < 1.5 * sweep_cost
    active = min(count * m + 1, MAX_ACTIVE)
    inverse_pivots = np.zeros((OPEN_LOOP + 1, count * m))
    inverse_pivots[OPEN_LOOP] = -1
    by_piece = "low high low_dual high_dual compliance residual fill_step low_step high_step"
    return Workspace(
        steps=count,
        states=size,
        has_two_states=is_small,
        waves=waves.shape[2],
        forces=m,
        outputs=p,
        gap=accuracy * 1e-2,
        floor=units.floor / units.cost,
        pivot=float(np.mean(squares.pivot[count // 2].diagonal() * per_cost)),
        sweep_cost=sweep_cost,
        factor_cost=count * (12.0 if is_small else 40 + 1.2 * (size + m) * (size + p) * blocks),
        kind=qp.kind.astype(np.int64),
        forward=_stacked(maps.transpose(0, 2, 1)),
        backward=_stacked(maps),
        hessian=_stacked(hessians),
        coasting=_stacked(coasting.transpose(0, 2, 1)),
        pin_hessian=pin_hessian,
        per_state=1 / units.states,
        force_units=units.forces.copy(),
        gains=aligned(inverse_pivots.size, size if is_small else width),
        inverse_pivots=inverse_pivots.ravel(),
        feedforward=aligned(count * m),
        stage=aligned(2, padded(max(coasting.shape[1:]))),
        cost_to_go=aligned(size + m + TILE_HEIGHT, width),
        product=aligned(size + p + TILE_HEIGHT, width),
        first_kink=np.zeros(p + 1, np.int64),
        kinks=aligned(kinks, count),
        slope_below=aligned(kinks, count),
        slope_above=aligned(kinks, count),
        tolerance=aligned(p),
        inner_face=np.zeros(p, np.int64),
        values=aligned(SAVED + 1, padded(total)),
        gradient=aligned(count * m),
        faces=np.zeros(total, np.int16),
        counts=np.zeros(TRIANGULAR + 1, np.int64),
        data=aligned(data),
        pin_cost=aligned(1),
        responses=aligned(2 * data if has_responses else 0, padded(total)),
        couplings=aligned(2 * total if total <= MAX_TABLE else 0, padded(total)),
        active=np.zeros(active, np.int64),
        root=aligned(active, padded(active) + WIDTH // 2),  # an odd stride spreads over the cache
        per_active=aligned(PER_ACTIVE_ROWS, padded(active)),
        **{name: aligned(kinks, padded(count)) for name in by_piece.split()},
        mismatch=aligned(total),
        wanted=aligned(total),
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
        kinks = w.kinks[first : last + 1]
        slopes = w.slope_above[first : last + 1]
        kinks[0] = np.maximum(limits.lower[:, j], -_FAR)
        kinks[-1] = np.minimum(limits.upper[:, j], _FAR)
        slopes[len(prices)] = 0
        slopes[-1] = np.inf
        if len(prices):
            thresholds = np.minimum(limits.thresholds[:, prices].T, _FAR / 2)
            rates = limits.surcharges[:, prices].T.cumsum(axis=0)
            kinks[1:-1] = np.concatenate([-thresholds[::-1], thresholds])
            slopes[: len(prices)] = -rates[::-1]
            slopes[len(prices) + 1 : -1] = rates
        w.slope_below[first] = -np.inf
        w.slope_below[first + 1 : last + 1] = slopes[:-1]
        w.tolerance[j] = w.gap * min((w.kinks[inner + 1] - w.kinks[inner]).min() / 2, 1)
        w.inner_face[j] = 2 * inner + 1
        w.first_kink[j + 1] = first = last + 1
