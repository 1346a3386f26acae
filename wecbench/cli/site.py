"""The command `site`."""

from argparse import Namespace

from wecbench.cli import common
from wecbench.cli.output import Output
from wecbench.execution.grid import Grid
from wecbench.report.writing import write_report
from wecbench.studies.site import run as study
from wecbench.studies.site.report import answer, site_report


def run_site(arguments: Namespace) -> Output:
    common.check_folder(arguments.out)
    grid = Grid(
        [arguments.problem],
        arguments.formulations,
        overrides=common.loop_overrides(arguments),
        timeout=arguments.timeout,
    )
    execution = common.execution(arguments, arguments.store or arguments.out / "site.sqlite")
    sampling = study.Sampling(
        bins=arguments.bins,
        periods=arguments.periods,
        seeds=arguments.seeds,
        efficiencies=arguments.efficiencies,
    )
    site = study.run_site(grid, arguments.seas, sampling, execution, column=arguments.column)
    year = site.year
    files = write_report(site_report(site, arguments.line), arguments.out)
    document = {
        "annual_energy": site.annual_energy,
        "annual_net_energy": site.annual_net_energy,
        "interval": site.interval,
        "absorbed_interval": {name: year.interval(name, is_net=False) for name in year.controllers},
        "ratios": site.ratios,
        "seeds": sampling.seeds,
        "span_hours": site.span_hours,
        "counted_hours": year.counted_hours,
        "cells": site.cells,
        "solved_now": site.solved_now,
    }
    return Output(
        document | files.to_json(),
        f"{site}\n\n{answer(site)}\n\nReport: {files}",
        failed=not all(run.passed for run in year.runs),
        warnings=site.warnings,
    )
