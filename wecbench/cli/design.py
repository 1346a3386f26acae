"""The command `design`."""

import sys
from argparse import Namespace

from wecbench.base.plain import Json
from wecbench.base.text import duration, plain_table
from wecbench.cli import common
from wecbench.cli.output import Output
from wecbench.execution.batches import Execution
from wecbench.execution.grid import Grid
from wecbench.report.writing import write_report
from wecbench.simulation.record import LoopRecord
from wecbench.studies.design import run as study
from wecbench.studies.design.earnings import Candidates
from wecbench.studies.design.figures import best_rows, deadline_rows
from wecbench.studies.design.report import design_report


def run_design(arguments: Namespace) -> Output:
    common.check_folder(arguments.out)
    grid = Grid(
        [arguments.problem],
        arguments.formulations,
        overrides=common.loop_overrides(arguments),
        timeout=arguments.timeout,
    )
    candidates = Candidates(
        updates=arguments.updates,
        horizons=arguments.horizons,
        periods=arguments.periods,
        seeds=arguments.seeds,
    )
    execution = Execution(progress=True, command=arguments.line)
    designs = study.run_design(
        grid, candidates, execution, most_steps=arguments.max_steps, log=_log
    )
    document: Json = {"results": [design.to_json() for design in designs]}
    sections = [plain_table(deadline_rows(designs)), plain_table(best_rows(designs))]
    sections += filter(None, (design.advice for design in designs))
    if arguments.out:
        files = write_report(design_report(designs, arguments.line), arguments.out)
        document |= files.to_json()
        sections.append(f"Report: {files}")
    failures = [sentence for design in designs for sentence in design.failures]
    return Output(document, "\n\n".join(sections), failed=bool(failures), warnings=failures)


def _log(run: LoopRecord) -> None:
    outcome = "late" if run.passed else run.status
    if run.in_time:
        outcome = "holds"
    tried = f"{run.steps:,} steps at Tc = {duration(run.update)}"
    print(f"{run.formulation}: {tried}: {outcome}", file=sys.stderr)
