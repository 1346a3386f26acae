"""Writes `controller.c` and `controller.h`: the controller's kernels, around a solver's."""

import re
from collections.abc import Callable
from pathlib import Path

from wecbench.base.errors import InputError
from wecbench.controller import batching, following, memory, recovery, updating
from wecbench.controller.design import design_batch
from wecbench.deploy.request import Controller, Request, SolverInC, Surroundings, kilobytes
from wecbench.kernels.text import c_number, defines, filled
from wecbench.kernels.translator import HELPERS, Translator
from wecbench.kernels.values import Record

_HERE = Path(__file__).parent
_CODE_BYTES = 30_000  # about, for a Cortex-M7 at -O2
_PADDING_BYTES = 200
_SHARED_CONSTANTS = (
    "NO_QP",
    "STATED_QP",
    "BRAKING_QP",
    "ANSWER_EXACT",
    "ANSWER_INEXACT",
    "ANSWER_MISSING",
    "SOLVER_BROKE",
)
_FIRST_FORCES = (
    "void {name}_first_forces({name}_controller *c, const double *state, const double *forecast,\n"
    "    double *forces)"
)


def write_controller(
    request: Request, solver_in_c: Callable[[Request, Surroundings], SolverInC]
) -> Controller:
    name = request.name
    spec = request.spec
    batch = design_batch(spec, request.accuracy)
    record = Record.of(batch, f"{name}_controller", f"{name}_call")
    translator = _translated(record, has_delay=batch.delay_steps > 0)
    surroundings = Surroundings(
        translator=translator,
        mpc=record.members["mpc"],
        flash=_CODE_BYTES + record.bytes_in(ram=False),
        ram=_PADDING_BYTES + record.bytes_in(ram=True),
    )
    solver = solver_in_c(request, surroundings)
    code = translator.code()
    is_taken = re.search(rf"\b{name}_(init|step|solve|size|prepare|finish)\(", code)
    if is_taken or name.lower() == "solver":
        raise InputError(f"--name {name} is taken inside the controller; choose another")
    first_forces = _FIRST_FORCES.format(name=name)
    about = "c->mpc.wanted_qp == BRAKING_QP ? c->mpc.braking : c->mpc.about"
    values = {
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
        "sizes": defines(record.numbers()) + solver.sizes,
        "tables": "\n".join([record.tables(code), solver.constants(code)]),
        "kernels": code,
        "solver": solver.source,
        "about": about if batch.mpc.is_linearised else "0",
        "delayed": "",
        "delayed_declaration": "",
    }
    if batch.delay_steps:
        call = "batching_write_first_commands(c, state, forecast, forces);"
        values["delayed"] = f"\n{first_forces}\n{{\n    {call}\n}}\n"
        values["delayed_declaration"] = (
            "\n/* Call it once before the first step, with that step's arguments. It writes the "
            f"DELAY rows of\n * `forces` that come before that step's. */\n{first_forces};\n"
        )
    return Controller(
        header=filled(_HERE / "controller.h.in", values),
        source=filled(_HERE / "controller.c.in", values),
        vector_code=HELPERS.read_text() + solver.vector_code,
        flash=solver.flash,
        ram=solver.ram,
        tables=solver.tables,
        responses=solver.responses,
    )


def _translated(batch: Record, *, has_delay: bool) -> Translator:
    translator = Translator()
    translator.constants |= {name: getattr(memory, name) for name in _SHARED_CONSTANTS}
    for entry in (following.reset, updating.warm_shift, updating.take_outcome):
        translator.function(entry, batch.members["mpc"])
    if batch.members["mpc"].members["limited_motions"]:
        translator.function(recovery.motion_bound, batch.members["mpc"])
    translator.function(batching.begin_call, batch)
    translator.function(batching.end_call, batch)
    if has_delay:
        translator.function(batching.write_first_commands, batch)
    return translator
