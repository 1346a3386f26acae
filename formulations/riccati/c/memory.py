"""Which tables a generated controller has, and where, within a budget of flash and of RAM."""

import dataclasses
import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from formulations.riccati import strategy
from formulations.riccati.building import (
    BY_PIECE,
    MAX_ACTIVE,
    Layout,
    build_varying_workspace,
    build_workspace,
    write_bands,
    write_limits,
)
from formulations.riccati.jit.lanes import WIDTH
from formulations.riccati.modal_form import ModalForm
from formulations.riccati.workspace import Workspace
from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.deploy.request import Request, kilobytes
from wecbench.kernels.parts import table_of
from wecbench.kernels.precision import SINGLE
from wecbench.kernels.text import LARGE_TABLE
from wecbench.kernels.values import Record
from wecbench.qp.convexity import convex_squares
from wecbench.qp.linearising import Linearisation
from wecbench.qp.scaling import scales

C_WIDTH = 4
TABLES = ("dual_hessian", "responses")  # the first saves most time
_ACTIVE_SETS = (MAX_ACTIVE, 128, 64, 32, 16)
_CONSTANT = {"kind", "coasting", "pin_hessian", "per_state", "force_units", "first_breakpoint"}
_CONSTANT |= {"slope_below", "slope_above", "tolerance", "inner_status", "limit_kind"}
_CONSTANT |= set(ModalForm._fields) - {"hessian"}
_CONSTANT |= {"stated_breakpoints"}
_LIFETIMES = {
    "loading": ("qp",),
    "active_set": ("inverse_factor", "forms", "all_forms", "reaches"),
    "interior": (*BY_PIECE, "mismatch", "multiplier_step"),
}
_MODEL = {"backward", "hessian"}
_BY_BREAKPOINT = ("breakpoints", "slope_below", "slope_above")
_COSTS = ("sweep_cost", "factor_cost", "entry_cost", "step_cost")


def workspace_for(request: Request, layout: Layout) -> Workspace:
    """With the limits of a pinned window."""
    problem = request.problem.replace(control=0.0)
    if problem.is_nonlinear:
        qp = Linearisation(problem, request.accuracy, scales(request.problem)).about(
            problem, np.zeros(problem.control_shape)
        )
        workspace = build_varying_workspace(qp, request.accuracy, layout)
        write_bands(workspace, qp.bands)
        return workspace
    squares = convex_squares(problem)
    units = scales(request.problem)
    scaled = squares.qp.scaled(units)
    workspace = build_workspace(scaled, squares, units, request.accuracy, layout)
    write_limits(workspace, scaled, scaled.limits(problem))
    return workspace


class Placement(NamedTuple):
    """Each table is in `flash`, `ram` or `none`. The couplings may be `halved` too, in flash."""

    dual_hessian: str
    responses: str
    most_active: int

    def layout(self, request: Request, width: int = C_WIDTH) -> Layout:
        return Layout(
            width=width,
            with_responses=self.responses != "none",
            with_dual_hessian=self.dual_hessian != "none",
            is_pinned_only=True,
            most_active=self.most_active,
            tolerances=request.precision.tolerances,
        )


class Fit(NamedTuple):
    """Its memory is in bytes, with all that surrounds the solver."""

    placement: Placement
    record: Record
    flash: int
    ram: int


QUICKEST = Placement("flash", "flash", MAX_ACTIVE)


def built_workspace(request: Request, placement: Placement) -> Workspace:
    """Return one for Python's kernels, with its tables computed."""
    workspace = workspace_for(request, placement.layout(request, WIDTH))
    if not request.problem.is_nonlinear:
        strategy.run_build(table_of(workspace))
    if placement.dual_hessian != "halved" or not workspace.dual_hessian.size:
        return workspace
    lower = workspace.dual_hessian[np.tril_indices(len(workspace.dual_hessian))]
    return dataclasses.replace(workspace, dual_hessian=lower[None], is_halved=True)


def _record(request: Request, placement: Placement, qp: Array) -> Record:
    """`qp` has the shape of a linearisation's rows, which are dead once the solver has them."""
    workspace = workspace_for(request, placement.layout(request))
    is_halved = placement.dual_hessian == "halved" and workspace.dual_hessian.size > 0
    members: dict[str, Any] = vars(workspace) | {
        "writes_responses": placement.responses == "ram",
        "writes_dual_hessian": placement.dual_hessian == "ram",
        "is_halved": is_halved,
    }
    if is_halved:
        total = len(workspace.dual_hessian)
        members["dual_hessian"] = np.zeros((1, total * (total + 1) // 2))
    breakpoints = workspace.first_breakpoint[-1]  # prices that cannot matter have none
    for name in _BY_BREAKPOINT:
        members[name] = members[name][:breakpoints]
    for name in BY_PIECE:
        members[name] = members[name][: breakpoints - workspace.outputs]
    members |= {
        "qp": qp,
        "stated_breakpoints": members["breakpoints"],
        "kept_status": workspace.active_status,
    }
    constant = _CONSTANT | {name for name in TABLES if getattr(placement, name) != "ram"}
    if not request.problem.is_nonlinear:
        constant |= _MODEL
    constant |= {name for name, value in members.items() if not np.size(value)}
    return Record(
        name=f"{request.name}_workspace",
        prefix="solver",
        members=members,
        written=members.keys() - constant,
        symbols={name: name.upper() for name in _COSTS},
        overlays=_LIFETIMES,
    )


def _slowness(fit: Fit) -> tuple[object, ...]:
    """A large table is better computed at the start than written out, unless RAM is short."""
    sizes = [fit.record.members[name].size for name in TABLES]
    misplaced = sum(
        (getattr(fit.placement, name) != "ram") == (size > LARGE_TABLE)
        for name, size in zip(TABLES, sizes, strict=True)
    )
    missing = [not size for size in (*sizes, fit.record.members["all_forms"].size)]
    return missing, fit.record.members["is_halved"], misplaced, fit.ram


def fitted(request: Request, qp: Array, other_flash: int, other_ram: int) -> Fit:
    """Return the quickest layout that fits the request's budgets."""
    tried: list[Fit] = []
    for most_active in _ACTIVE_SETS:
        for places in product(("flash", "ram", "none", "halved"), ("flash", "ram", "none")):
            placement = Placement(*places, most_active)
            record = _record(request, placement, qp)
            flash = other_flash + record.flash_bytes(request.precision)
            ram = other_ram + record.ram_bytes(request.precision)
            tried.append(Fit(placement, record, flash, ram))
        fitting = [
            fit
            for fit in tried
            if fit.flash <= (request.flash or fit.flash) and fit.ram <= (request.ram or fit.ram)
        ]
        if fitting:
            return min(fitting, key=_slowness)
    least_flash = min(fit.flash for fit in tried)
    most_flash = max(request.flash or math.inf, least_flash)
    least_ram = min(fit.ram for fit in tried if fit.flash <= most_flash)
    advice = "" if request.precision == SINGLE else ", use --precision single"
    raise InputError(
        f"this controller needs at least {kilobytes(least_flash)} of flash and "
        f"{kilobytes(least_ram)} of RAM; raise the budget{advice}, or shorten the horizon"
    )
