"""The commands `realtime`, `design` and `site`."""

import dataclasses
import sys
from argparse import Namespace
from pathlib import Path

from wecbench.base.errors import InputError
from wecbench.base.status import PASSING
from wecbench.base.text import duration, number, plain_table, significant, solver_name
from wecbench.cli import common
from wecbench.cli.output import Output
from wecbench.control.settings import WINDOWS
from wecbench.execution.batches import Execution
from wecbench.execution.grid import Grid
from wecbench.problem import load
from wecbench.report.signals import unit_of, windows_figure
from wecbench.solving.result import Record
from wecbench.studies.design import run as designing
from wecbench.studies.design.report import best_rows, deadline_rows, design_report


def run_realtime(arguments: Namespace) -> Output:
    keys = {"loop.windows": WINDOWS} | common.overrides(arguments) | common.loop_keys(arguments)
    grid = Grid([arguments.problem], arguments.formulations, keys, {}, 1, arguments.timeout, True)
    if arguments.formulations is None and len(grid.jobs()) > 1:
        raise InputError("the controller mpc needs a solver: give --with NAME")
    job = common.only_job(grid)
    assert job.loop is not None
    common.check_folder(arguments.out)
    device = load(arguments.plant_device).device if arguments.plant_device else None
    jobs = [
        dataclasses.replace(
            job, loop=dataclasses.replace(job.loop, device=device, forecast=forecast)
        )
        for forecast in dict.fromkeys(
            [job.loop.forecast, *["perfect"] * (job.loop.controller == "mpc")]
        )
    ]
    records = Execution(command=arguments.line).run(jobs).records
    record = records[0]
    lines = [_summary(record)]
    if record["control"]:
        lines += ["", _energies(records)]
    if record["control"] and arguments.out:
        _write(record, arguments.out)
        lines += ["", f"Wrote the plots and the trajectory to {arguments.out}"]
    figures = (
        "status",
        "objective",
        "energy",
        "work",
        "share",
        "violation",
        "failed",
        "recovered",
        "steady_power",
        "overrun",
    )
    document = record | {
        "seconds": record["window_seconds"],
        "latency": {
            "median" if key == "solve" else key: value for key, value in record["seconds"].items()
        },
        "forecasts": {each["forecast"]: {name: each[name] for name in figures} for each in records},
    }
    document["build_seconds"] = document["latency"].pop("build")
    del document["window_seconds"]
    return Output(document, "\n".join(lines), record["status"] not in PASSING, record["warnings"])


def _summary(record: Record) -> str:
    seconds = record["seconds"]
    windows = record["windows"]
    rows: dict[str, str | None] = {
        "run": f"{record['problem']} with {solver_name(record)}, {record['mode']}: "
        f"{windows:,} windows of Tc = {duration(record['update'])}",
        "verdict": record["verdict"],
        "status": ": ".join(filter(None, [record["status"], record["reason"]])),
    }
    if record["control"]:
        rows |= {
            "latency": f"median {duration(seconds['solve'])}, 99th percentile "
            f"{duration(seconds['p99'])}, worst {duration(seconds['worst'])} "
            f"({significant(100 * record['worst_over_update'])}% of Tc)",
            "lateness": _lateness(record),
            "windows": f"{record['missed']:,} missed the deadline, {record['failed']:,} failed, "
            f"{record['recovered']:,} recovered from an infeasible limit",
            "estimate": record["estimate_error"]
            and f"the wave input is off by {record['estimate_error']:.1%} RMS",
            "build": seconds["build"] and f"{duration(seconds['build'])}, once",
            "net energy": f"{number(record['net_energy'])} J"
            * (record["spec"]["cost"]["efficiency"] < 1),
        }
    return common.facts(rows)


def _lateness(record: Record) -> str | None:
    latency = "the measured time" + f" times {record['slowdown']:g}" * (record["slowdown"] != 1)
    latency = latency if record["delay"] is None else duration(record["delay"])
    held = f"each answer arrives after {latency}, which left {record['solves']:,} solves"
    return held if record["late"] == "hold" else None


def _energies(records: list[Record]) -> str:
    first = records[0]
    optimum = records[0]["bound"]
    runs = {f"{each['forecast']} forecast": each for each in records if each["control"]}
    runs = runs if first["controller"] == "mpc" else {solver_name(first): first}
    runs |= {"best PI law": first["pi"], "best damper": first["passive"]}
    force, stroke = (unit_of(first, signal) for signal in ("control", "position"))
    header = [
        "controller",
        "mean power (W)",
        f"peak force ({force})",
        f"peak stroke ({stroke})",
        "overrun",
    ]
    rows = [[*header, "objective (J)", "of the optimum", "energy (J)", "work done (J)"]]
    for name, run in runs.items():
        share = f"{run['objective'] / optimum:.1%}" if optimum and optimum > 0 else "-"
        overrun = f"{run['overrun']:.1%}" if run["overrun"] > 1e-5 else "none"
        peaks = (significant(run[key]) for key in ("steady_power", "peak_force", "peak_stroke"))
        rows.append(
            [
                name,
                *peaks,
                overrun,
                number(run["objective"]),
                share,
                number(run["energy"]),
                number(run["work"]),
            ]
        )
    gains = first["passive"]["damping"], first["pi"]["kp"], first["pi"]["ki"]
    notes = (
        f"Mean power counts after a warm-up of {duration(first['warm_up'])}. A controller that "
        f"knew the whole run would score {number(optimum)} J.\n"
        "The damper has Kp = {}; the PI law Kp = {} and Ki = {}.".format(*map(significant, gains))
    )
    return f"{plain_table(rows)}\n\n{notes}"


def _write(record: Record, folder: Path) -> None:
    from wecbench.report import images

    title = f"{record['problem']}, {record['formulation']}, {record['mode']}"
    for name in ("trajectory.csv", "trajectory.png"):
        common.write_signals(record, title, folder / name)
    images.save(windows_figure(record, title), folder / "windows.png")


def run_design(arguments: Namespace) -> Output:
    def log(record: Record) -> None:
        outcome = (
            "holds"
            if record["in_time"]
            else "late"
            if record["status"] in PASSING
            else record["status"]
        )
        tried = f"{record['steps']:,} steps at Tc = {duration(record['update'])}"
        print(f"{record['formulation']}: {tried}: {outcome}", file=sys.stderr)

    common.check_folder(arguments.out)
    keys = common.overrides(arguments) | common.loop_keys(arguments)
    grid = Grid([arguments.problem], arguments.formulations, keys)
    execution = Execution(progress=True, command=arguments.line)
    spans = arguments.updates, arguments.horizons, arguments.periods
    answers = designing.run_design(grid, arguments.max_steps, spans, execution, log).results
    text = f"{plain_table(deadline_rows(answers))}\n\n{plain_table(best_rows(answers))}"
    written = {}
    if arguments.out:
        written = common.write_report(design_report(answers, arguments.line), arguments.out)
        text += f"\n\nReport: {' and '.join(written.values())}"
    return Output({"results": answers} | written, text)


def run_site(arguments: Namespace) -> Output:
    from wecbench.studies.site import run as site
    from wecbench.studies.site.report import site_report

    common.check_folder(arguments.out)
    keys = common.overrides(arguments) | common.loop_keys(arguments)
    grid = Grid([arguments.problem], arguments.formulations, keys, {}, 1, arguments.timeout)
    execution = common.execution(arguments, arguments.store or arguments.out / "site.sqlite")
    year = site.run_site(grid, arguments.seas, arguments.bins, arguments.periods, execution)
    written = common.write_report(site_report(year, arguments.line), arguments.out)
    document = {
        "annual_energy": year.annual_energy,
        "cells": year.cells,
        "solved_now": year.solved_now,
    }
    failed = any(each["status"] not in PASSING for each in year.records)
    text = f"{year}\n\nReport: {' and '.join(written.values())}"
    return Output(document | written, text, failed, year.warnings)
