"""Writes `controller.c` and `controller.h`: the controller's kernels, around a solver's."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from wecbench.base.errors import InputError
from wecbench.controller import batching, bounds, causal, derating, following, memory, updating
from wecbench.controller.capping import design_cap
from wecbench.controller.design import design_batch, design_causal
from wecbench.controller.forecast import design_observer
from wecbench.controller.spec import ControllerSpec
from wecbench.deploy.request import Controller, Request, SolverInC, Surroundings, kilobytes
from wecbench.kernels.precision import DOUBLE
from wecbench.kernels.text import c_number, defines, filled
from wecbench.kernels.translator import HELPERS, Translator
from wecbench.kernels.values import Record
from wecbench.solving.work import NO_CAP

_HERE = Path(__file__).parent
_CODE_BYTES = 30_000  # about, for a Cortex-M7 at -O2
_STACK_BYTES = 1_000
_SHARED_CONSTANTS = (
    "NO_QP",
    "WIDENED_QP",
    "ANSWER_EXACT",
    "ANSWER_INEXACT",
    "ANSWER_MISSING",
    "SOLVER_BROKE",
    "ANSWER_CAPPED",
    "NO_WORK_LEFT",
)
_DERATED = {
    "force": memory.FORCE_SHARE,
    "command": memory.FORCE_SHARE,
    "stroke": memory.STROKE_SHARE,
    "power": memory.POWER_SHARE,
}
_LIMITS = {
    "gamma": ("force", "N"),
    "rate": ("rate of the force", "N/s"),
    "delta": ("stroke", "m"),
    "speed": ("speed", "m/s"),
    "rating": ("power absorbed", "W"),
    "reverse": ("power fed back", "W"),
}


def write_controller(
    request: Request, solver_in_c: Callable[[Request, Surroundings], SolverInC]
) -> Controller:
    name = request.name
    spec = request.spec
    precision = request.precision
    batch = design_batch(spec, request.accuracy)
    record = Record.of(batch, f"{name}_controller", f"{name}_call")
    further = ["first_forces"] if batch.delay_steps else []
    observer = design_observer(spec) if spec.is_causal else None
    if observer is not None:
        sensing = design_causal(spec, batch.mpc, observer)
        record = record.joined(Record.of(sensing, record.name, record.prefix))
        further.append("control")
    translator = _translated(request, record, further)
    surroundings = Surroundings(
        translator=translator,
        mpc=record.members["mpc"],
        share_of=lambda output: _DERATED.get(output, memory.FULL_SHARE),
        flash=_CODE_BYTES + record.flash_bytes(precision),
        ram=_STACK_BYTES + record.ram_bytes(precision),
    )
    solver = solver_in_c(request, surroundings)
    cap = design_cap(spec, batch.mpc, observer, solver.meter)
    code = translator.code()
    is_taken = re.search(
        rf"\b{name}_(init|step|control|solve|solve_within|size|prepare|finish|set_cap|derate)\(",
        code,
    )
    if is_taken or name.lower() == "solver":
        raise InputError(f"--name {name} is taken inside the controller; choose another")
    values: dict[str, object] = {
        "name": name,
        "NAME": name.upper(),
        "states": batch.mpc.states,
        "forces": batch.mpc.forces,
        "waves": batch.mpc.waves,
        "stages": batch.mpc.stages,
        "steps": batch.mpc.stages + batch.delay_steps,
        "applied": spec.steps_per_update,
        "delay": batch.delay_steps,
        "dt": c_number(spec.dt),
        "update": c_number(spec.update),
        "flash": kilobytes(solver.flash),
        "ram": kilobytes(solver.ram),
        "structs": solver.structs + "\n" + record.struct(solver.members, "    int iterations;\n"),
        "helpers": HELPERS.read_text() + solver.vector_code,
        "sizes": defines(record.numbers() | {"FIXED_WORK": cap.fixed}) + solver.sizes,
        "tables": "\n".join([record.tables(code), solver.constants(code)]),
        "kernels": code,
        "solver": solver.source,
        "about": "c->mpc.about" if batch.mpc.is_linearised else "0",
        "control_delay": spec.queue_steps,
        "learning": c_number(round(spec.learning_steps * spec.dt, 9)),
        "too_few_digits": "DBL_MANT_DIG < 53" if precision == DOUBLE else "FLT_MANT_DIG < 24",
        "precision": precision.name,
        "cap": c_number(cap.stated),
        "least_cap": c_number(cap.least),
        "least_share": derating.LEAST_SHARE,
        "limits": _stated_limits(spec),
        "calling": f"{name}_control every {name.upper()}_DT seconds"
        if spec.is_causal
        else f"{name}_step every {name.upper()}_UPDATE seconds",
    }
    for key, ending in (("further_declarations", "h"), ("further_functions", "c")):
        values[key] = "".join(
            f"\n{filled(_HERE / f'{part}.{ending}.in', values)}" for part in further
        )
    return Controller(
        header=precision.rewritten(filled(_HERE / "controller.h.in", values)),
        source=precision.rewritten(filled(_HERE / "controller.c.in", values)),
        vector_code=HELPERS.read_text() + solver.vector_code,
        flash=solver.flash,
        ram=solver.ram,
        cap=cap,
        slowdown=solver.slowdown,
        tables=solver.tables,
        responses=solver.responses,
    )


def _translated(request: Request, controller: Record, further: list[str]) -> Translator:
    translator = Translator(request.precision)
    translator.constants |= {name: getattr(memory, name) for name in _SHARED_CONSTANTS}
    translator.constants["NO_CAP"] = NO_CAP
    for entry in (following.reset, derating.derate, updating.warm_shift, updating.take_outcome):
        translator.function(entry, controller.members["mpc"])
    mpc = controller.members["mpc"]
    if mpc.members["limited_motions"]:
        translator.function(bounds.motion_bound, mpc)
    if mpc.members["reserves"].members["is_on"]:
        translator.function(bounds.force_share, mpc)
        if request.problem.limits.rating is not None:
            translator.function(bounds.rating_share, mpc)
    entries: list[Any] = [batching.begin_call, batching.end_call]
    if "first_forces" in further:
        entries.append(batching.write_first_commands)
    if "control" in further:
        entries += [causal.take_sample, causal.before_solve, causal.after_solve]
    for entry in entries:
        translator.function(entry, controller)
    return translator


def _stated_limits(spec: ControllerSpec) -> str:
    """Return the lines of the header's comment."""
    problem = spec.problem

    def listed(value: object) -> str:
        return ", ".join(f"{each:g}" for each in problem.per_force(value))

    given = problem.limits.given()
    lines = [
        f"{title} at most {listed(given[key])} {unit}"
        for key, (title, unit) in _LIMITS.items()
        if key in given
    ]
    if problem.cost.stroke_price is not None:
        lines.append("the stroke has a price in place of a hard limit")
    if problem.retention is not None:
        lines.append(f"a lag of {listed(problem.device.lag)} s from the command to the force")
    if np.any(problem.device.rotary):
        lines.append("for a PTO that turns, read N m for N, and rad for m")
    return "\n".join(f" *   {line}" for line in lines)
