"""The commands `realtime` and `design`."""

import dataclasses
import sys
from argparse import Namespace
from pathlib import Path

from wecbench.base.errors import require_count
from wecbench.base.status import PASSING
from wecbench.base.text import duration, number, plain_table, significant
from wecbench.cli import common
from wecbench.cli.output import Output
from wecbench.control.schedule import WINDOWS
from wecbench.problem import load
from wecbench.problem.tables import MAX_STEPS
from wecbench.report.signals import windows_figure
from wecbench.runs.design import design
from wecbench.runs.study import Grid
from wecbench.runs.sweeping import Execution
from wecbench.solving.result import Record

_DESIGN_WINDOWS, _DESIGN_REACH = 10, 16


def run_realtime(arguments: Namespace) -> Output:
    keys = {"loop.windows": WINDOWS} | common.overrides(arguments) | common.loop_keys(arguments)
    grid = Grid([arguments.problem], arguments.formulations, keys, {}, 1, arguments.timeout, True)
    job = common.only_job(grid)
    assert job.loop is not None
    common.check_folder(arguments.out)
    device = load(arguments.plant_device).device if arguments.plant_device else None
    jobs = [
        dataclasses.replace(
            job, loop=dataclasses.replace(job.loop, device=device, forecast=forecast)
        )
        for forecast in dict.fromkeys([job.loop.forecast, "perfect"])
    ]
    records = Execution(command=arguments.line).run(jobs).records
    record = records[0]
    lines = [_summary(record)]
    if record["control"]:
        lines += ["", _energies(records)]
    if record["control"] and arguments.out:
        _write(record, arguments.out)
        lines += ["", f"Wrote the plots and the trajectory to {arguments.out}"]
    figures = ("status", "objective", "energy", "work", "share", "violation", "failed", "recovered")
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
    seconds, windows = record["seconds"], record["windows"]
    rows: dict[str, str | None] = {
        "run": f"{record['problem']} with {record['formulation']}, {record['mode']}: "
        f"{windows:,} windows of Tc = {duration(record['update'])}",
        "verdict": "real time" if record["in_time"] else "not real time",
        "status": ": ".join(filter(None, [record["status"], record["reason"]])),
    }
    if record["control"]:
        rows |= {
            "latency": f"median {duration(seconds['solve'])}, 99th percentile "
            f"{duration(seconds['p99'])}, worst {duration(seconds['worst'])} "
            f"({significant(100 * record['worst_over_update'])}% of Tc)",
            "windows": f"{record['missed']:,} missed the deadline, {record['failed']:,} failed, "
            f"{record['recovered']:,} recovered from an infeasible stroke",
            "build": f"{duration(seconds['build'])}, once",
            "net energy": f"{number(record['net_energy'])} J"
            * (record["spec"]["cost"]["efficiency"] < 1),
        }
    return common.facts(rows)


def _energies(records: list[Record]) -> str:
    optimum, passive = records[0]["bound"], records[0]["passive"]
    runs = {f"{each['forecast']} forecast": each for each in records if each["control"]}
    runs[f"best damper, {significant(passive['damping'])} N s/m"] = passive
    rows = [
        [
            "controller",
            "objective (J)",
            "of the optimum",
            "energy (J)",
            "work done (J)",
            "stroke overrun",
        ]
    ]
    for name, run in runs.items():
        share = f"{run['objective'] / optimum:.1%}" if optimum and optimum > 0 else "-"
        overrun = f"{run['violation']:.1%}" if run["violation"] > 1e-5 else "none"
        rows.append(
            [
                name,
                number(run["objective"]),
                share,
                number(run["energy"]),
                number(run["work"]),
                overrun,
            ]
        )
    rows.append(["optimum that knows the whole run", number(optimum), "", "", "", ""])
    return plain_table(rows)


def _write(record: Record, folder: Path) -> None:
    from wecbench.report import static  # Matplotlib is slow to import

    title = f"{record['problem']}, {record['formulation']}, {record['mode']}"
    for name in ("trajectory.csv", "trajectory.png"):
        common.write_signals(record, title, folder / name)
    static.save(windows_figure(record, title), folder / "windows.png")


def run_design(arguments: Namespace) -> Output:
    keys = (
        {"loop.windows": _DESIGN_WINDOWS}
        | common.overrides(arguments)
        | common.loop_keys(arguments)
    )
    jobs = Grid([arguments.problem], arguments.formulations, keys).jobs()
    most = arguments.max_steps
    if most is None:
        most = min(_DESIGN_REACH * jobs[0].problem.steps, MAX_STEPS)
    require_count("--max-steps", most, MAX_STEPS, least=jobs[0].problem.steps)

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

    answers = [design(job, most, log) for job in jobs]
    update, horizon = duration(answers[0]["update"]), duration(answers[0]["horizon"])
    rows = [
        [
            "formulation",
            f"longest horizon at Tc = {update}",
            "limited by",
            f"shortest Tc for {horizon}",
        ]
    ]
    for each in answers:
        steps = each["longest_steps"]
        longest = f"{duration(each['longest_horizon'])} ({steps:,} steps)" if steps else "none"
        shortest = duration(each["shortest_update"]) if each["shortest_update"] else "none"
        rows.append([each["formulation"], longest, each["limited_by"], shortest])
    return Output({"results": answers}, plain_table(rows))
