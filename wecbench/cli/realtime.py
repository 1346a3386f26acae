"""The command `realtime`."""

from argparse import Namespace
from pathlib import Path

from wecbench.base.errors import warn
from wecbench.base.plain import Json
from wecbench.base.text import duration, number, plain_table, significant
from wecbench.cli import common
from wecbench.cli.flags import DEFAULT_SOLVER
from wecbench.cli.output import Output
from wecbench.controller.laws import LAWS, TITLES
from wecbench.execution.batches import Execution
from wecbench.execution.grid import Grid
from wecbench.problem.discretisation import WORK_OBJECTIVES
from wecbench.report.signals import windows_figure
from wecbench.report.writing import draw
from wecbench.simulation.record import LoopRecord, RunFigures
from wecbench.simulation.timeline import Timeline

# What the JSON says of the run with each forecast.
_BY_FORECAST = (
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
    "net_power",
    "fed_back",
    "peak_power",
)


def run_realtime(arguments: Namespace) -> Output:
    grid = Grid(
        [arguments.problem],
        arguments.formulations or DEFAULT_SOLVER,
        overrides={"loop.cold": False} | common.loop_overrides(arguments),
        timeout=arguments.timeout,
        signals=True,
    )
    job = common.only_one(grid.loop_jobs())
    if job.loop.controller != "mpc" and (arguments.formulations or job.loop.cold):
        warn("--with and --cold are for the controller mpc. This controller solves nothing.")
    common.check_folder(arguments.out)
    jobs = [job]
    if job.loop.controller == "mpc" and job.loop.forecast != "perfect":
        warm_up = Timeline(job.problem, job.loop).warm_up_seconds  # with any time for learning
        jobs.append(job.with_loop(forecast="perfect", warm_up=warm_up))
    runs = Execution(command=arguments.line).run(jobs).records
    run = runs[0]
    sections = [_summary(run, is_update_given=job.loop.update is not None)]
    if run.control:
        sections.append(_energies(runs))
    if run.control and arguments.out:
        _write(run, arguments.out)
        sections.append(f"Wrote the plots and the trajectory to {arguments.out}")
    text = "\n\n".join(sections)
    warnings = list(run.warnings)
    lost = [other for other in runs[1:] if other.control is None and run.control]
    warnings += [
        f"The run with a perfect forecast has no result: {other.reason}." for other in lost
    ]
    return Output(_document(runs), text, failed=bool(lost) or not run.passed, warnings=warnings)


def _document(runs: list[LoopRecord]) -> Json:
    document = runs[0].to_json()
    seconds = runs[0].seconds
    document["seconds"] = document.pop("window_seconds")
    document["build_seconds"] = seconds.build
    document["latency"] = {
        "median": seconds.solve,
        "best": seconds.best,
        "worst": seconds.worst,
        "p99": seconds.p99,
    }
    document["forecasts"] = {
        run.forecast: {name: getattr(run, name) for name in _BY_FORECAST} for run in runs
    }
    return document


def _summary(run: LoopRecord, *, is_update_given: bool) -> str:
    origin = "" if is_update_given else " (a tenth of the wave period, in whole steps)"
    rows = {
        "run": f"{run.problem} with {run.label()}, {run.mode}: "
        f"{run.windows:,} windows of Tc = {duration(run.update)}{origin}",
        "verdict": run.verdict,
        "status": run.outcome,
    }
    if run.worst_over_update is None:
        return common.facts(rows)
    seconds = run.seconds
    rows["latency"] = (
        f"median {duration(seconds.solve)}, 99th percentile {duration(seconds.p99)}, worst "
        f"{duration(seconds.worst)} ({significant(100 * run.worst_over_update)}% of Tc)"
    )
    if run.late != "apply":
        rows["lateness"] = (
            f"each answer arrives after {_latency(run)}, which left {run.solves:,} solves"
        )
    rows["windows"] = (
        f"{run.missed:,} missed the deadline, {run.failed:,} failed, "
        f"{run.recovered:,} recovered from an infeasible limit"
    )
    if run.applied_cap:
        rows["cap"] = f"{run.applied_cap:,.0f} instructions for one call"
    if run.modes.keys() - {"ok"}:
        rows["controller"] = ", ".join(f"{name} {share:.1%}" for name, share in run.modes.items())
    if run.estimate_error:
        rows["estimate"] = f"the wave input is off by {run.estimate_error:.1%} RMS"
    if seconds.build:
        rows["build"] = f"{duration(seconds.build)}, once"
    if run.spec["cost"]["efficiency"] < 1:
        rows["net energy"] = f"{number(run.net_energy)} J"
    if run.fed_back is not None:
        rows["power"] = f"peak {significant(run.peak_power)} W; {run.fed_back:.1%} is fed back"
    return common.facts(rows)


def _latency(run: LoopRecord) -> str:
    if run.delay is not None:
        return duration(run.delay)
    return "the measured time" if run.slowdown == 1 else f"the measured time times {run.slowdown:g}"


def _energies(runs: list[LoopRecord]) -> str:
    first = runs[0]
    assert first.pi is not None and first.passive is not None
    controllers: dict[str, LoopRecord | RunFigures] = {first.label(): first}
    if first.controller == "mpc":
        controllers = {f"{run.forecast} forecast": run for run in runs if run.control}
    for name in LAWS[::-1]:
        controllers[f"best {TITLES[name]}"] = getattr(
            first, "passive" if name == "damper" else name
        )
    signals = first.signals()
    cost = first.spec["cost"]
    hidden = {"energy (J)"} if cost["objective"] in WORK_OBJECTIVES else set()
    if cost["efficiency"] == 1:
        hidden.add("net power (W)")
    if first.bound is None:
        hidden.add("of the optimum")
    header = [
        "controller",
        "net power (W)",
        "mean power (W)",
        f"peak force ({signals.unit('control')})",
        f"peak stroke ({signals.unit('position')})",
        "overrun",
        "objective (J)",
        "of the optimum",
        "energy (J)",
        "work done (J)",
    ]
    rows = [header, *([name, *_cells(run, first.bound)] for name, run in controllers.items())]
    shown = [
        [cell for cell, title in zip(row, header, strict=True) if title not in hidden]
        for row in rows
    ]
    whole_run = ""
    if first.bound is not None:
        whole_run = f" A controller that knew the whole run would score {number(first.bound)} J."
    notes = (
        f"Mean power counts after a warm-up of {duration(first.warm_up)}.{whole_run}\n"
        f"The damper has Kp = {significant(first.passive.damping)}; the PI law "
        f"Kp = {significant(first.pi.kp)} and Ki = {significant(first.pi.ki)}."
    )
    return f"{plain_table(shown)}\n\n{notes}"


def _cells(run: LoopRecord | RunFigures, optimum: float | None) -> list[str]:
    share = None
    if optimum and optimum > 0 and run.objective is not None:
        share = run.objective / optimum
    return [
        significant(run.net_power),
        significant(run.steady_power),
        significant(run.peak_force),
        significant(run.peak_stroke),
        f"{run.overrun:.1%}" if (run.overrun or 0) > 1e-5 else "none",
        number(run.objective),
        number(share, ".1%"),
        number(run.energy),
        number(run.work),
    ]


def _write(run: LoopRecord, folder: Path) -> None:
    title = f"{run.problem}, {run.formulation}, {run.mode}"
    for name in ("trajectory.csv", "trajectory.png"):
        common.write_signals(run.signals(), title, folder / name)
    windows = windows_figure(
        title,
        objectives=run.window_objective or [],
        seconds=run.window_seconds or [],
        update=run.update,
    )
    draw(windows, folder / "windows.png")
