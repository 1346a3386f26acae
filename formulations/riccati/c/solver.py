"""Writes the solver's part of `controller.c` and `controller.h`."""

from dataclasses import fields
from functools import partial
from pathlib import Path

import numpy as np

from formulations.riccati import metering, strategy, varying
from formulations.riccati.c.memory import TABLES, Fit, built_workspace, fitted
from formulations.riccati.c.slowdown import slowdown_of
from formulations.riccati.costs import costs_of, shape_of
from formulations.riccati.jit import lanes
from formulations.riccati.work import meter_of
from formulations.riccati.workspace import FAR, OPEN_LOOP, Workspace
from wecbench.deploy.request import Request, SolverInC, Surroundings
from wecbench.kernels.text import constant_table, defines, filled
from wecbench.kernels.translator import Primitive
from wecbench.kernels.values import Record, Value
from wecbench.problem import Problem
from wecbench.problem.problem import FIXED_MARGIN
from wecbench.qp import linearising_loops as loops
from wecbench.qp.linearising import DAMPING, Linearisation
from wecbench.qp.scaling import scales
from wecbench.qp.stage_qp import FARTHEST, StageQP

_HERE = Path(__file__).parent
_LANES = _HERE / "lanes.c.in"
_TITLES = {"dual_hessian": "couplings", "responses": "responses"}  # as `codegen` prints them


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
    lanes.listed_dots: _primitive(
        "listed_dots({0}[{1}], (const double *){2}, {width[2]}, {3}, {4}, {5})"
    ),
    lanes.add_outer: _primitive(
        "add_outer((double *)({0} + {1}), {width[0]}, {2} - ({1}), {3}[{4}] + {1}, {3}[{5}], {6})"
    ),
    lanes.multiply_2x2_blocks: _primitive(
        "multiply_2x2_blocks({0}[{1}], {2}[{3}], {4}[{5}], {4}[{6}], {7})"
    ),
    lanes.block_congruence: _primitive(
        "block_congruence((double *){0}, {width[0]}, {1}[{2}], {1}[{3}], (const double *){4}, "
        "(const double *)({4} + {5}), {6}, {7})"
    ),
    lanes.vector_times_matrix: _primitive(
        "vector_times_matrix({0}[{1}], {2}[{3}], (const double *)({4} + {5}), {width[4]}, {6}, {7})"
    ),
    lanes.vector_times_block: _primitive(
        "vector_times_matrix({0}[{1}] + {7}, {2}[{3}] + {5}, (const double *)({4} + {5}) + {7}, "
        f"{{width[4]}}, {{6}} - ({{5}}), smaller_int({{8}} - ({{7}}), {lanes.CHUNK}))"
    ),
    lanes.matrix_times_vector: _primitive(
        "matrix_times_vector({0}[{1}], (const double *)({2} + {3}), {width[2]}, {4}, {5}[{6}], {7})"
    ),
    lanes.multiply_transposed: _primitive(
        "multiply_transposed((double *){0}, (const double *)({1} + {2}), "
        "(const double *)({3} + {4}), {width[0]}, {5}, {6}, {7})"
    ),
    lanes.multiply: _primitive(
        "multiply((double *)({0} + {1}), {width[0]}, {2}, (const double *)({3} + {4}), {width[3]}, "
        "(const double *)({5} + {6}), {width[5]}, {7}, {8})"
    ),
}


def write_solver(request: Request, surroundings: Surroundings) -> SolverInC:
    problem = request.problem
    precision = request.precision
    translator = surroundings.translator
    translator.primitives |= _PRIMITIVES
    translator.constants |= {"OPEN_LOOP": OPEN_LOOP, "FAR": FAR}
    tables = _motion_tables(problem, surroundings.mpc.members["motion_state"])
    names = [*StageQP.of(problem).names, *["power"] * (problem.forces * problem.is_nonlinear)]
    tables["share_of_output"] = np.array(list(map(surroundings.share_of, names)))
    other_flash = surroundings.flash + sum(table.nbytes for table in tables.values())
    other_ram = surroundings.ram
    members = [f"{request.name}_workspace solver"]
    records = []
    sizes: dict[str, float] = {}
    qp = np.zeros((0, 0))
    if problem.is_nonlinear:
        linearisation = Linearisation(problem, request.accuracy)
        steps = linearisation.about(problem, np.zeros(problem.control_shape)).steps
        width = steps.shape[2]
        qp = steps.reshape(-1, width)
        name = f"{request.name}_linearisation"
        record = Record.of(linearisation.data, name, name)
        translator.columns |= {"qp": width, "rows": width}
        translator.function(loops.linearise, record)
        translator.function(loops.complete, record)
        records.append(record)
        members.append(f"{name} linearisation")
        other_ram += record.ram_bytes(precision)
        other_flash += record.flash_bytes(precision)
        sizes = {"DAMPING": DAMPING}

    fit = fitted(request, qp, other_flash, other_ram)
    solver = fit.record
    _compute_tables(request, fit)
    records.append(solver)
    entries = [varying.load] if problem.is_nonlinear else [strategy.build, strategy.load_window]
    for entry in (*entries, metering.may_start, strategy.solve_loaded):
        translator.function(entry, solver)
    members += ["int has_kept_status", "int did_bounds_vary"]
    motion_delays = tables.get("motion_delays", np.zeros(0, int))
    sizes |= {
        "IS_NONLINEAR": problem.is_nonlinear,
        "HAS_RESERVES": problem.shares is not None,
        "HAS_RATING": problem.limits.rating is not None,
        "LIMITED_MOTIONS": len(motion_delays),
        "LONGEST_DELAY": int(motion_delays.max(initial=0)),
        "FIXED_MARGIN": FIXED_MARGIN,
        "FARTHEST": FARTHEST,
    }
    source = filled(_HERE / "solver.c.in", {"name": request.name})

    def constants(code: str) -> str:
        own = [constant_table(name, table) for name, table in tables.items()]
        return "\n".join([*own, *(record.tables(code + source) for record in records)])

    workspace = Workspace(**{part.name: solver.members[part.name] for part in fields(Workspace)})
    places = {
        name: getattr(fit.placement, name) if solver.members[name].size else "none"
        for name in TABLES
    }
    return SolverInC(
        structs="\n".join(record.struct() for record in records),
        members="".join(f"    {member};\n" for member in members),
        sizes="".join(map(defines, [sizes, *(record.numbers() for record in records)]))
        + _costs(workspace),
        constants=constants,
        source=source,
        vector_code=_LANES.read_text(),
        meter=meter_of(workspace),
        slowdown=partial(slowdown_of, request, fit.placement),
        flash=fit.flash,
        ram=fit.ram,
        tables={_TITLES[name]: place for name, place in places.items()},
        responses=solver.members["responses"] if places["responses"] == "flash" else None,
    )


def _costs(workspace: Workspace) -> str:
    def costs(*, has_vectors: bool) -> str:
        each = costs_of(shape_of(workspace), has_vectors=has_vectors)._asdict()
        return defines({name.upper(): cost for name, cost in each.items()})

    return (
        "\n/* What the solver weighs its methods by. */\n"
        f"#if HAS_VECTORS\n{costs(has_vectors=True)}#else\n{costs(has_vectors=False)}#endif\n"
    )


def _compute_tables(request: Request, fit: Fit) -> None:
    """Those in flash, by the same kernels in Python."""
    solver = fit.record
    in_flash = [name for name in TABLES if solver.members[name].size and name not in solver.written]
    if not in_flash:
        return
    workspace = built_workspace(request, fit.placement)
    for name in in_flash:
        target = solver.members[name]
        target[:] = getattr(workspace, name)[:, : target.shape[1]]


def _motion_tables(problem: Problem, states: np.ndarray) -> dict[str, np.ndarray]:
    """The solver's output for each of those states, which are velocities or positions."""
    if not len(states):
        return {}
    qp = StageQP.of(problem)
    m = problem.forces
    outputs = np.array([qp.names.index("speed" if i < m else "stroke") + i % m for i in states])
    return {
        "motion_outputs": outputs,
        "per_motion": 1 / scales(problem).outputs[outputs],
        "motion_delays": qp.delays[outputs],
    }
