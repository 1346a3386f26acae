"""The commands `codegen` and `board`."""

from argparse import Namespace

from wecbench.base.errors import InputError
from wecbench.base.status import ACCURACY
from wecbench.base.text import plain_table
from wecbench.cli import common
from wecbench.cli.flags import OPTIONS_IN_C
from wecbench.cli.output import Output
from wecbench.cli.rank import ranking_output
from wecbench.controller.options import ControllerOptions
from wecbench.deploy.request import kilobytes
from wecbench.execution import keys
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
    accuracy = Settings(given.pop(keys.ACCURACY_KEY, ACCURACY)).accuracy
    if others := [key for key in given if not keys.is_problem_key(key)]:
        raise InputError(f"{others[0]} would do nothing: a controller in C has no such option")
    request = request_for(
        load(arguments.problem, given),
        update,
        accuracy,
        ControllerOptions(**options),
        name=arguments.name,
        flash=arguments.flash,
        ram=arguments.ram,
        daqp_source=arguments.daqp_source,
    )
    names = chosen(arguments.formulations or "riccati")
    project = generate(request, names, arguments.windows, arguments.out)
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
        "tables": dict(project.controller.tables),
        "solvers": {
            name: {"flash": solver.flash, "ram": solver.ram}
            for name, solver in stated.solvers.items()
        },
        "files": sorted(project.files),
    }
    text = (
        f"{plain_table(rows)}\n\nThe controller's tables: {tables}.\n"
        f"Wrote {arguments.out}, for Tc = {stated.update:g} s. Its README.md says what to do next."
    )
    if not request.spec.is_causal:
        text += (
            f"\nAt each call of {request.name}_step you must supply all of the model's states, and "
            "a forecast of the wave input over the horizon. With --estimator kalman, the "
            "controller needs only the measured position and velocity."
        )
    warnings = [f"{name} is left out: {reason}." for name, reason in stated.declined.items()]
    return Output(document, text, warnings=warnings)


def run_board(arguments: Namespace) -> Output:
    common.check_folder(arguments.out)
    board = judge_log(arguments.project, arguments.log, arguments.line)
    return ranking_output(board.ranking, arguments.out, set_version=None)
