"""The commands `device`, `simulate`, `identify` and `sea`."""

from argparse import Namespace
from typing import Any

import numpy as np

from wecbench.base.errors import InputError
from wecbench.base.text import counted, number, plain_table
from wecbench.cli import common
from wecbench.cli.output import Output
from wecbench.control.simulation import read_force, released, simulate
from wecbench.hydro.cummins import fit_device
from wecbench.hydro.device_file import rounded, with_convex_costs, write_device
from wecbench.hydro.identification import Estimate, identify, read_experiment
from wecbench.hydro.reading import read_coefficients
from wecbench.paper.trials import damper_figure, damper_rows, damper_study, identify_plant
from wecbench.problem import Problem, load
from wecbench.qp.convexity import Curvature, curvature
from wecbench.report import fits as figures
from wecbench.seas.reading import summary

_SIMULATED_PERIODS = 20
_LISTED_RECORDS = 12


def _with_costs(problem: Problem, keys: dict[str, Any]) -> Problem:
    """Costs that suit the time step as `keys` leave it, unless `keys` set those too."""
    return load(with_convex_costs(load(problem, keys)), keys)


def _limits(problem: Problem) -> str:
    limits, cost = problem.limits, problem.cost
    return (
        f"gamma {np.min(limits.gamma):g} N, delta {np.min(limits.delta):g} m, "
        f"dt {problem.stages.dt[0]:g} s, lambda1 {cost.lambda1:g}, lambda2 {cost.lambda2:g}; "
        "edit these to suit your machine"
    )


def run_device(arguments: Namespace) -> Output:
    common.check_output(arguments.out, inputs=[arguments.file])
    common.check_output(arguments.plot, common.IMAGES)
    options = arguments.density, arguments.heading, arguments.mass, arguments.stiffness
    body, skipped = read_coefficients(arguments.file, *options)
    try:
        fit = fit_device(body, arguments.order)
    except InputError as error:
        raise InputError(f"{arguments.file}: {error}") from None
    problem, found = _with_costs(fit.problem, common.overrides(arguments)), fit.figures
    report = {
        "read": f"{arguments.file.name}: {'two bodies' if body.bodies > 1 else 'one body'}, "
        f"{found['frequencies']} frequencies"
        + f", {skipped} incomplete or repeated ones skipped"
        * bool(skipped),
        "mended": f"negative damping set to 0 at {found['mended_frequencies']} frequencies; "
        f"it was at most {found['mended_share']:.2%} of the peak"
        * bool(found["mended_frequencies"]),
        "radiation": f"{found['order']} states, stable and passive; "
        f"misfit {found['radiation_error']:.1%}",
        "response": f"within {found['response_error']:.1%} of the file's peak, around the natural "
        f"period of {found['natural_period']:.3g} s",
    }
    write_device(problem, arguments.out, [*arguments.note, *common.facts({**report}).split("\n")])
    if arguments.plot:
        from wecbench.report import static

        static.save(figures.fit_figure(fit), arguments.plot)
    text = common.facts({**report, "settings": _limits(problem), "wrote": str(arguments.out)})
    return Output(found | {"skipped": skipped, "out": str(arguments.out)}, text)


def run_simulate(arguments: Namespace) -> Output:
    problem = common.problem(arguments)
    common.check_output(arguments.out, (".csv", *common.IMAGES), [arguments.force])
    if arguments.decay is not None:
        problem = released(problem, arguments.decay)
    seconds = (
        _SIMULATED_PERIODS * problem.wave.period if arguments.seconds is None else arguments.seconds
    )
    path = simulate(
        problem, seconds, arguments.damping, arguments.force and read_force(arguments.force)
    )
    run = {
        name: getattr(path, name).tolist()
        for name in ("time", "control", "position", "velocity", "wave")
    }
    if arguments.out:
        common.write_signals(run, problem.name, arguments.out)
    amplitude = float(np.ptp(path.position[-max(len(path.time) // 4, 2) :], axis=0).max() / 2)
    beyond = np.abs(path.positions) > path.problem.per_state(problem.limits.delta)
    stopped = int(beyond[:-1].any(axis=1).sum())
    text = common.facts(
        {
            "largest stroke": f"{np.abs(path.position).max():.4g} m",
            "amplitude": f"{amplitude:.4g} m, over the last quarter",
            "energy": f"{number(path.energy)} J in {path.time[-1] - path.time[0]:g} s",
            "end stops": f"pressed in {counted(stopped, 'sample')}" if stopped else "not reached",
            "wrote": arguments.out and str(arguments.out),
        }
    )
    return Output(
        run | {"amplitude": amplitude, "energy": path.energy, "end_stop_samples": stopped}, text
    )


def _from_plant(arguments: Namespace) -> tuple[Estimate, Problem]:
    source = common.problem(arguments)
    estimate = identify_plant(source, arguments.shift or 0.0)
    problem = Problem(estimate.device, limits=source.limits, cost=source.cost)
    problem = problem.replace(height=source.wave.height, period=source.wave.period)
    is_convex = curvature(problem) is Curvature.CONVEX
    return estimate, problem if is_convex else with_convex_costs(problem)


def _from_records(arguments: Namespace) -> tuple[Estimate, Problem]:
    runs = [
        read_experiment(getattr(arguments, name)) for name in ("decay", "floating", "controlled")
    ]
    estimate = identify(runs[0], runs[1], runs[2], arguments.amplitude, arguments.period)
    problem = Problem(estimate.device).replace(
        height=rounded(np.ptp(np.asarray(runs[1].wave)), 3),
        period=rounded(estimate.period, 4),
        gamma=rounded(estimate.amplitude, 3),
        delta=rounded(2 * max(np.abs(run.states[:, 1]).max() for run in runs)),
    )
    return estimate, _with_costs(problem, common.overrides(arguments))


def run_identify(arguments: Namespace) -> Output:
    files = [arguments.decay, arguments.floating, arguments.controlled]
    for_records = [*files, arguments.amplitude, arguments.period]
    if arguments.problem and any(each is not None for each in for_records):
        raise InputError("give a PROBLEM for the plant, or records and their force, not both")
    if not arguments.problem and (
        not all(files) or arguments.dampers or arguments.shift is not None
    ):
        raise InputError(
            "give --decay, --floating and --controlled; or a PROBLEM, which --dampers and "
            "--shift need"
        )
    if not abs(arguments.shift or 0) < 1e30:
        raise InputError(f"--shift must be a finite number (got {arguments.shift})")
    common.check_output(arguments.out, inputs=[*files, arguments.problem])
    common.check_output(arguments.plot, common.IMAGES)
    estimate, problem = (_from_plant if arguments.problem else _from_records)(arguments)
    study = damper_study(common.problem(arguments)) if arguments.dampers else None
    device, errors = estimate.device, estimate.errors
    document: dict[str, Any] = {
        "A": device.A,
        "b": device.b,
        "c": [row[0] for row in device.c],
        "dt": device.dt,
    }
    misfit = ", ".join(f"{name} {error:.2%}" for name, error in errors.items())
    rows: dict[str, str | None] = {
        name: np.array2string(np.array(value), precision=7, separator=", ").replace("\n", "")
        for name, value in document.items()
    }
    rows |= {"shift": f"the force leads by {estimate.shift:.6g} s", "RMS error of position": misfit}
    document |= {"shift": estimate.shift, "period": estimate.period, "errors": errors}
    if arguments.out:
        write_device(
            problem,
            arguments.out,
            [f"Estimated by wecbench identify. RMS error of position: {misfit}."],
        )
        rows |= {"settings": _limits(problem), "wrote": str(arguments.out)}
    if arguments.plot:
        from wecbench.report import static

        static.save(figures.estimate_figure(estimate), arguments.plot)
        if study:
            static.save(
                damper_figure(study),
                arguments.plot.with_stem(f"{arguments.plot.stem}-dampers"),
            )
    text = common.facts(rows)
    if study:
        scores = {name: family.r_squared for name, family in study.families.items()}
        document["dampers"] = {"best": study.best, "r_squared": scores}
        text += f"\n\n{plain_table(damper_rows(study))}\nBest by R^2: {study.best}"
    return Output(document, text)


def run_sea(arguments: Namespace) -> Output:
    found = summary(arguments.file, arguments.column)
    records = found["records"]
    if found["kind"] == "elevation":
        keys = {"seconds": "length (s)", "mean": "mean (m)", "hs": "Hs (m)", "tp": "Tp (s)"}
        rows = [[each["column"], *(f"{each[key]:.4g}" for key in keys)] for each in records]
        return Output(found, plain_table([["column", *keys.values()], *rows]))
    by_height = sorted(range(len(records)), key=lambda at: records[at]["hs"])
    marks = {"first": 0, "last": len(records) - 1, "calmest": by_height[0]}
    marks |= {"median": by_height[len(records) // 2], "roughest": by_height[-1]}
    listed = (
        [("", at) for at in range(len(records))]
        if len(records) <= _LISTED_RECORDS
        else marks.items()
    )
    rows = [
        [
            name,
            str(at + 1),
            records[at]["time"],
            f"{records[at]['hs']:.2f}",
            f"{records[at]['tp']:.1f}",
        ]
        for name, at in listed
    ]
    counts = f"{counted(len(records), 'record')}; {found['skipped']:,} skipped as missing"
    return Output(
        found,
        f"{counts}\n{plain_table([['', 'wave.record', 'time (UTC)', 'Hs (m)', 'Tp (s)'], *rows])}",
    )
