"""Which tables a generated controller has, and where, within a budget of flash and of RAM."""

import dataclasses
from itertools import product

import numpy as np

from formulations.riccati.building import (
    BY_PIECE,
    MAX_ACTIVE,
    Layout,
    build_varying_workspace,
    build_workspace,
    write_bands,
    write_limits,
)
from formulations.riccati.modal_form import ModalForm
from formulations.riccati.workspace import Workspace
from wecbench.base.errors import InputError
from wecbench.deploy.request import Request, kilobytes
from wecbench.kernels.text import LARGE_TABLE
from wecbench.kernels.values import Record
from wecbench.qp.convexity import convex_squares
from wecbench.qp.linearising import Linearisation
from wecbench.qp.scaling import scales

C_WIDTH = 4
TABLES = ("dual_hessian", "responses")  # the first saves most time
_ACTIVE_SETS = (MAX_ACTIVE, 128, 64, 32, 16)
_CONSTANT = {"kind", "coasting", "pin_hessian", "per_state", "force_units", "first_breakpoint"}
_CONSTANT |= {"slope_below", "slope_above", "tolerance", "inner_status", "binding_per_breach"}
_CONSTANT |= set(ModalForm._fields) - {"hessian"}
_MODEL = {"forward", "backward", "hessian"}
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


def _record(request: Request, places: dict[str, str], most_active: int) -> Record:
    layout = Layout(
        width=C_WIDTH,
        tolerances=request.precision.tolerances,
        with_responses=places["responses"] != "none",
        with_dual_hessian=places["dual_hessian"] != "none",
        is_pinned_only=True,
        most_active=most_active,
    )
    workspace = dataclasses.replace(
        workspace_for(request, layout),
        writes_responses=places["responses"] == "ram",
        writes_dual_hessian=places["dual_hessian"] == "ram",
    )
    members = dict(vars(workspace))
    for name in _BY_BREAKPOINT:
        members[name] = members[name][: workspace.first_breakpoint[-1]]
    for name in BY_PIECE:  # no piece lies above the last breakpoint
        members[name] = members[name][: workspace.first_breakpoint[-1] - 1]
    constant = _CONSTANT | {name for name in TABLES if places[name] != "ram"}
    if not request.problem.is_nonlinear:
        constant |= _MODEL
    constant |= {name for name, value in members.items() if not np.size(value)}
    return Record(
        name=f"{request.name}_workspace",
        prefix="solver",
        members=members,
        written=members.keys() - constant,
        symbols={name: name.upper() for name in _COSTS},
    )


def fitted_record(request: Request, other_flash: int, other_ram: int) -> Record:
    """The quickest that fits. A large table is computed at the start, unless RAM is short."""
    needs = []
    for most_active in _ACTIVE_SETS:
        choices: list[tuple[list[bool], int, int, int, Record]] = []
        for chosen in product(("flash", "ram", "none"), repeat=len(TABLES)):
            record = _record(request, dict(zip(TABLES, chosen, strict=True)), most_active)
            flash = (
                record.bytes_in(request.precision, ram=False)
                + record.members["breakpoints"].nbytes
                + other_flash
            )
            ram = record.bytes_in(request.precision, ram=True) + other_ram
            needs.append((flash, ram))
            if flash <= (request.flash or flash) and ram <= (request.ram or ram):
                sizes = [record.members[name].size for name in TABLES]
                misplaced = sum(
                    (place == "flash") == (size > LARGE_TABLE)
                    for place, size in zip(chosen, sizes, strict=True)
                )
                choices.append(([not size for size in sizes], misplaced, ram, len(choices), record))
        if choices:
            return min(choices)[-1]
    least_flash = min(flash for flash, _ in needs)
    least_ram = min(
        ram for flash, ram in needs if flash <= max(request.flash or flash, least_flash)
    )
    raise InputError(
        f"this controller needs at least {kilobytes(least_flash)} of flash and "
        f"{kilobytes(least_ram)} of RAM; raise the budget, or shorten the horizon"
    )
