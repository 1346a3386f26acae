"""Writes `controller.c` and `controller.h`."""

import re
from pathlib import Path

import numpy as np

from formulations.riccati import strategy, varying
from formulations.riccati.building import Layout
from formulations.riccati.c.memory import TABLES, fitted_record, workspace_for
from formulations.riccati.costs import costs_of, shape_of
from formulations.riccati.jit import lanes
from formulations.riccati.jit.internals import machine_code
from formulations.riccati.jit.parts import table_of
from formulations.riccati.workspace import OPEN_LOOP, Workspace
from wecbench.base.errors import InputError
from wecbench.deploy.request import Controller, Request, kilobytes
from wecbench.kernels.text import c_number, constant_table, defines, filled
from wecbench.kernels.translator import HELPERS, Primitive, Translator
from wecbench.kernels.values import Record, Value
from wecbench.problem import Problem
from wecbench.problem.problem import FIXED_MARGIN
from wecbench.qp import linearising_loops as loops
from wecbench.qp.linearising import DAMPING, Linearisation
from wecbench.qp.scaling import scales
from wecbench.qp.stage_qp import FARTHEST, StageQP

_HERE = Path(__file__).parent
_LANES = _HERE / "lanes.c.in"
_CODE_BYTES = 30_000  # about, for a Cortex-M7 at -O2
_MACHINE_WRITES = (
    "point",
    "following",
    "moves",
    "scratch",
    "coupling",
    "planned_moves",
    "move_rows",
)


def _primitive(form: str, kind: str = "void") -> Primitive:
    """In `form`, `{0}` is an argument, and `{width[0]}` the columns of that matrix."""

    def call(arguments: list[Value]) -> Value:
        widths = [argument.shape[-1] if argument.shape else 0 for argument in arguments]
        return Value(
            form.format(
                *(
                    argument.within(11) if argument.binding < 11 else argument.text
                    for argument in arguments
                ),
                width=widths,
            ),
            kind,
        )

    return call


_PRIMITIVES = {
    lanes.dot: _primitive("dot({0}[{1}], {2}[{3}], {4})", "double"),
    lanes.add_multiple: _primitive("add_multiple({0}[{1}], {2}, {3}[{4}], {5})"),
    lanes.scale: _primitive("scale({0}[{1}], {2}, {3}[{4}], {5})"),
    lanes.four_dots: _primitive(
        "four_dots({0}[{1}] + {3}, (const double *)({2} + {3}), {width[2]}, {4}[{5}], {6})"
    ),
    lanes.add_outer: _primitive(
        "add_outer((double *)({0} + {1}), {width[0]}, {2} - ({1}), {3}[{4}] + {1}, {3}[{5}], {6})"
    ),
    lanes.turn: _primitive("turn({0}[{1}], {2}[{3}], {4}[{5}], {4}[{6}], {7})"),
    lanes.turn_square: _primitive(
        "turn_square((double *){0}, {width[0]}, {1}[{2}], {1}[{3}], (const double *){4}, "
        "(const double *)({4} + {5}), {6}, {7})"
    ),
    lanes.combine: _primitive(
        "combine({0}[{1}], {2}[{3}], (const double *)({4} + {5}), {width[4]}, {6}, {7})"
    ),
    lanes.combine_from: _primitive(
        "combine({0}[{1}] + {7}, {2}[{3}] + {5}, (const double *)({4} + {5}) + {7}, {width[4]}, "
        f"{{6}} - ({{5}}), smaller_int({{8}} - ({{7}}), {lanes.CHUNK}))"
    ),
    lanes.multiply: _primitive(
        "multiply((double *){0}, {width[0]}, {1}, (const double *)({2} + {3}), {width[2]}, "
        "(const double *)({4} + {5}), {width[4]}, {6}, {7})"
    ),
}


def write_controller(request: Request) -> Controller:
    problem = request.problem
    m = problem.forces
    count = problem.steps + 1
    plan_bytes = 8 * count * m
    other_ram = 2 * plan_bytes + 2 * count * len(StageQP.of(problem).rows) + 2 * count * m + 1000
    tables = _controller_tables(request)
    other_flash = _CODE_BYTES + sum(table.nbytes for table in tables.values())
    translator = Translator()
    translator.primitives |= _PRIMITIVES
    records = []
    members = ""
    sizes: dict[str, float] = {}
    if problem.is_nonlinear:
        linearisation = Linearisation(problem, request.accuracy)
        _, height, width = linearisation.about(problem, np.zeros(problem.control_shape)).steps.shape
        machine = Record(
            f"{request.name}_machine", "machine", linearisation.machine._asdict(), _MACHINE_WRITES
        )
        translator.columns |= {"qp": width, "rows": width}
        records.append(machine)
        kernels = [loops.linearise, loops.complete, loops.step_once]
        for kernel in [*kernels, loops.cut_back] if problem.limits_power else kernels:
            translator.function(kernel, machine)
        members = f"    {machine.name} machine;\n    double qp[{count * height}][{width}];\n"
        members += f"    double about[{count * m}];\n    double shifted[{count * m}];\n"
        other_ram += machine.bytes_in(ram=True) + 8 * count * height * width + 2 * plan_bytes
        other_flash += machine.bytes_in(ram=False)
        sizes = {"QP_HEIGHT": height, "DAMPING": DAMPING}
        del tables["model"]

    solver = fitted_record(request, other_flash, other_ram)
    _compute_tables(request, solver)
    records.append(solver)
    entries = [varying.load] if problem.is_nonlinear else [strategy.build, strategy.load_window]
    for entry in (*entries, strategy.solve_loaded):
        translator.function(entry, solver)
    translator.constants["OPEN_LOOP"] = OPEN_LOOP
    tables["stated_kinks"] = solver.members["kinks"]
    sizes |= {
        "IS_NONLINEAR": problem.is_nonlinear,
        "LIMITS_POWER": problem.limits_power,
        "STARTS_PINNED": problem.pin is not None,
        "KINKS": len(tables["stated_kinks"]),
        "LONGEST_DELAY": int(tables["delays"].max()),
        "WIDENING": request.recovery.widening,
        "ROUNDING": request.recovery.rounding,
        "FIXED_MARGIN": FIXED_MARGIN,
        "FARTHEST": FARTHEST,
    }
    flash = other_flash + solver.bytes_in(ram=False) + tables["stated_kinks"].nbytes
    ram = other_ram + solver.bytes_in(ram=True)
    code = translator.code()
    if re.search(
        rf"\b{request.name}_(init|step|solve|size|prepare|finish)\(", code
    ) or request.name.lower() in ("solver", "machine"):
        raise InputError(f"--name {request.name} is taken inside the controller; choose another")
    workspace = Workspace(**solver.members)
    values = {
        "name": request.name,
        "NAME": request.name.upper(),
        "states": problem.states,
        "forces": m,
        "waves": problem.stages.c.shape[2],
        "steps": count,
        "applied": request.steps_per_update,
        "dt": c_number(problem.stages.dt[0]),
        "update": c_number(round(request.steps_per_update * problem.stages.dt[0], 12)),
        "faces": len(workspace.faces),
        "flash": kilobytes(flash),
        "ram": kilobytes(ram),
        "structs": "\n".join(record.struct() for record in records),
        "nonlinear_members": members,
        "lanes": HELPERS.read_text() + _LANES.read_text(),
        "sizes": "".join(map(defines, [sizes, *(record.numbers() for record in records)])),
        "vector_costs": _costs(workspace, has_vectors=True),
        "scalar_costs": _costs(workspace, has_vectors=False),
        "tables": "\n".join(
            [
                *(constant_table(name, table) for name, table in tables.items()),
                *(record.tables(code) for record in records),
            ]
        ),
        "kernels": code,
    }
    return Controller(
        header=filled(_HERE / "controller.h.in", values),
        source=filled(_HERE / "controller.c.in", values),
        vector_code=HELPERS.read_text() + _LANES.read_text(),
        flash=flash,
        ram=ram,
        tables={name: _place(solver, name) for name in TABLES},
        responses=solver.members["responses"] if _place(solver, "responses") == "flash" else None,
    )


def _place(solver: Record, table: str) -> str:
    if not solver.members[table].size:
        return "none"
    return "ram" if table in solver.written else "flash"


def _costs(workspace: Workspace, *, has_vectors: bool) -> str:
    costs = costs_of(shape_of(workspace), has_vectors=has_vectors)
    return defines({name.upper(): cost for name, cost in costs._asdict().items()})


def _compute_tables(request: Request, solver: Record) -> None:
    """Those in flash, by the same kernels in Python."""
    in_flash = [name for name in TABLES if _place(solver, name) == "flash"]
    if not in_flash:
        return
    layout = Layout(
        with_responses="responses" in in_flash,
        with_couplings="couplings" in in_flash,
        is_pinned_only=True,
    )
    workspace = workspace_for(request, layout)
    table = table_of(workspace)
    nothing = np.empty(0)
    arguments = (
        nothing,
        nothing.reshape(0, 0),
        nothing,
        np.empty(0, np.int16),
        strategy.BUILD,
        nothing,
    )
    machine_code(strategy.compiled())(table.ctypes.data, *arguments)
    for name in in_flash:
        target = solver.members[name]
        target[:] = getattr(workspace, name)[:, : target.shape[1]]


def _controller_tables(request: Request) -> dict[str, np.ndarray]:
    """In SI units. The motion is each PTO's velocity, and then each one's position."""
    problem = request.problem
    stages = problem.stages
    limits = problem.limits
    outputs = _motion_outputs(problem)
    is_limited = outputs >= 0
    stated = np.append(problem.per_force(limits.speed or np.inf), problem.per_force(limits.delta))
    return {
        "model": np.hstack([stages.A[0], stages.B[0], stages.c[0]]),
        "brake": request.recovery.brake @ np.hstack([stages.A[0], stages.c[0]]),
        "most_force": problem.per_force(limits.gamma),
        "most_change": stages.dt[0] * problem.per_force(limits.rate or np.inf),
        "first_force": np.zeros(problem.forces) if problem.pin is None else problem.pin,
        "motion_limits": np.where(is_limited, stated, np.inf),
        "motion_outputs": outputs,
        "per_motion": 1 / scales(problem).outputs[outputs],
        "delays": StageQP.of(problem).delays[outputs] * is_limited,
    }


def _motion_outputs(problem: Problem) -> np.ndarray:
    """The solver's output for each, or -1 if it has no hard limit."""
    names = StageQP.of(problem).names
    is_limited = {"speed": "speed" in names, "stroke": problem.cost.stroke_price is None}
    ptos = np.arange(problem.forces)
    return np.concatenate(
        [
            names.index(name) + ptos if limited else ptos * 0 - 1
            for name, limited in is_limited.items()
        ]
    )
