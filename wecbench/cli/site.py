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
    site = study.run_site(
        grid,
        arguments.seas,
        sampling,
        execution,
        column=arguments.column,
        columns=arguments.columns,
        units=arguments.units,
        controllers=arguments.contenders,
    )
    year = site.year
    files = write_report(site_report(site, arguments.line), arguments.out)
    document = {
        "annual_energy": site.annual_energy,
        "annual_net_energy": site.annual_net_energy,
        "interval": site.interval,
        "absorbed_interval": {name: year.absorbed.interval(name) for name in year.controllers},
        "ratios": site.ratios,
        "annual_net_energy_without_rule": {
            name: year.without_rule.energy(name) for name in year.controllers
        },
        "best_law": year.best_law,
        "overruns": site.overruns,
        "loads": site.loads,
        "seeds": sampling.seeds,
        "span_hours": site.span_hours,
        "counted_hours": year.counted_hours,
        "cells": site.cells,
        "solved_now": site.solved_now,
    }
    return Output(
        document | files.to_json(),
        "\n\n".join([str(site), *answer(site), f"Report: {files}"]),
        failed=not all(run.passed for run in site.runs),
        warnings=site.warnings,
    )
