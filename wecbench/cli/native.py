"""The commands `codegen` and `board`."""

import dataclasses
from argparse import Namespace

from wecbench.base.errors import InputError
from wecbench.base.ranking import TIE
from wecbench.base.status import ACCURACY
from wecbench.base.text import plain_table
from wecbench.cli import common
from wecbench.cli.flags import OPTIONS_IN_C
from wecbench.cli.output import Output
from wecbench.cli.rank import ranking_output
from wecbench.controller.options import ControllerOptions
from wecbench.deploy.project import Project
from wecbench.deploy.request import kilobytes
from wecbench.execution import keys
from wecbench.kernels.precision import precision_named
from wecbench.problem import load
from wecbench.solving.formulation import Settings
from wecbench.solving.registry import chosen
from wecbench.studies.rank.bench.board import judge_log
from wecbench.studies.rank.bench.codegen import generate, request_for

_PLACES = {
    "flash": "in flash",
    "halved": "in flash, as one triangle",
    "ram": "in RAM, computed at the start",
    "none": "left out",
}


def run_codegen(arguments: Namespace) -> Output:
    common.check_folder(arguments.out)
    given = keys.spelled(common.loop_overrides(arguments, flags=OPTIONS_IN_C))
    options = {name: given.pop(f"loop.{name}") for name in OPTIONS_IN_C if f"loop.{name}" in given}
    update = options.pop("update", None)
    precision = precision_named(arguments.precision)
    usual_accuracy = max(ACCURACY, precision.best_accuracy)
    accuracy = Settings(given.pop(keys.ACCURACY_KEY, usual_accuracy)).accuracy
    if others := [key for key in given if not keys.is_problem_key(key)]:
        raise InputError(f"{others[0]} would do nothing: a controller in C has no such option")
    request = request_for(
        load(arguments.problem, given),
        update,
        accuracy,
        ControllerOptions(**options),
        precision=precision,
        name=arguments.name,
        flash=arguments.flash,
        ram=arguments.ram,
        daqp_source=arguments.daqp_source,
    )
    names = chosen(arguments.formulations or "riccati")
    project = generate(request, names, arguments.windows, arguments.out, arguments.calls)
    stated = project.manifest
    rows = [["solver", "flash, about", "RAM, about"]]
    rows += [
        [name, kilobytes(solver.flash), kilobytes(solver.ram)]
        for name, solver in stated.solvers.items()
    ]
    tables = "; ".join(
        f"{name} {_PLACES[place]}" for name, place in project.controller.tables.items()
    )
    document = {
        "out": str(arguments.out),
        "project": stated.project,
        "update": stated.update,
        "flash": project.controller.flash,
        "ram": project.controller.ram,
        "precision": stated.precision,
        "accuracy": stated.accuracy,
        "cap": stated.cap,
        "least_cap": project.controller.cap.least,
        "slowdown": project.slowdown and project.slowdown._asdict(),
        "tables": dict(project.controller.tables),
        "solvers": {
            name: {"flash": solver.flash, "ram": solver.ram}
            for name, solver in stated.solvers.items()
        },
        "files": sorted(project.files),
    }
    text = (
        f"{plain_table(rows)}\n\nThe controller's tables: {tables}.\n{_on_time(project)}\n"
        f"Wrote {arguments.out}, for Tc = {stated.update:g} s. Its README.md says what to do next."
    )
    if not request.spec.is_causal:
        text += (
            f"\nAt each call of {request.name}_step you must supply all of the model's states, and "
            "a forecast of the wave input over the horizon. With --estimator kalman, the "
            "controller needs only the measured position and velocity."
        )
    warnings = [f"{name} is left out: {reason}." for name, reason in stated.declined.items()]
    if project.slowdown and max(project.slowdown) > TIE:
        mean, worst = project.slowdown
        warnings.append(
            f"The budget costs speed: a solve takes about {mean:.1f} times the instructions that "
            f"it would with none, and the worst {worst:.1f} times."
        )
    return Output(document, text, warnings=warnings)


def _on_time(project: Project) -> str:
    least = f"{project.controller.cap.least:,.0f}"
    if project.manifest.cap is None:
        return f"A call's work has no cap. --cap sets one, of {least} instructions or more."
    return (
        f"A call takes at most {project.manifest.cap:,.0f} instructions on a Cortex-M with an FPU "
        f"in {project.manifest.precision} precision. --cap changes that, down to {least}."
    )


def run_board(arguments: Namespace) -> Output:
    common.check_folder(arguments.out)
    board = judge_log(arguments.project, arguments.log, arguments.line)
    questions = board.questions
    output = ranking_output(board.ranking, arguments.out, None, opening=questions.rows())
    return dataclasses.replace(
        output,
        document=output.document | questions.to_json(),
        failed=output.failed or not (questions.calls is None or questions.calls.passed),
    )
