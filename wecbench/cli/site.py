"""The command `site`."""

from argparse import Namespace

from wecbench.cli import common
from wecbench.cli.output import Output
from wecbench.execution.grid import Grid
from wecbench.report.writing import write_report
from wecbench.studies.site import run as study
from wecbench.studies.site.report import site_report


def run_site(arguments: Namespace) -> Output:
    common.check_folder(arguments.out)
    grid = Grid(
        [arguments.problem],
        arguments.formulations,
        overrides=common.loop_overrides(arguments),
        timeout=arguments.timeout,
    )
    execution = common.execution(arguments, arguments.store or arguments.out / "site.sqlite")
    site = study.run_site(
        grid, arguments.seas, arguments.bins, arguments.periods, execution, column=arguments.column
    )
    files = write_report(site_report(site, arguments.line), arguments.out)
    document = {
        "annual_energy": site.annual_energy,
        "counted_hours": site.year.counted_hours,
        "cells": site.cells,
        "solved_now": site.solved_now,
    }
    return Output(
        document | files.to_json(),
        f"{site}\n\nReport: {files}",
        failed=not all(run.passed for run in site.year.runs),
        warnings=site.warnings,
    )
