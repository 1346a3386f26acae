"""The commands `device`, `simulate`, `identify` and `sea`."""

from argparse import Namespace

import numpy as np

from wecbench.base.errors import InputError
from wecbench.base.plain import Json
from wecbench.base.text import counted, number, plain_table
from wecbench.cli import common
from wecbench.cli.output import Output
from wecbench.hydro.device_file import write_device
from wecbench.plant.open_loop import read_force, released, signals_of, simulate
from wecbench.problem import Problem
from wecbench.problem.coverage import sea_warnings
from wecbench.report.writing import draw
from wecbench.seas.reading import Sea, read_sea
from wecbench.studies.fit.run import fit_device
from wecbench.studies.identify.device import estimated_from_records, estimated_like
from wecbench.studies.identify.figures import estimate_figure
from wecbench.studies.identify.least_squares import Identification, identify, read_experiment
from wecbench.studies.identify.plant_trials import (
    damper_figure,
    damper_rows,
    damper_study,
    identify_plant,
)

_SIMULATED_PERIODS = 20
_LISTED_RECORDS = 12


def _limits(problem: Problem) -> str:
    limits = problem.limits
    cost = problem.cost
    force, length = ("N m", "rad") if np.all(problem.device.rotary) else ("N", "m")
    return (
        f"force limit {np.min(limits.gamma):g} {force}, stroke limit {np.min(limits.delta):g} "
        f"{length}, dt {problem.stages.dt[0]:g} s, objective {cost.objective}, lambda1 "
        f"{cost.lambda1:g}, lambda2 {cost.lambda2:g}; edit these to suit your machine"
    )


def run_device(arguments: Namespace) -> Output:
    common.check_output(arguments.out, inputs=[arguments.file])
    common.check_output(arguments.plot, common.IMAGES)
    names = "dof pto frequencies density heading mass stiffness time_sign order"
    names += " hinge centre mooring length_scale"
    choices = {name: getattr(arguments, name) for name in names.split()}
    fit = fit_device(arguments.file, **choices, overrides=common.overrides(arguments))
    common.check_output(arguments.out)  # by now the file's companions are known too
    fit.save(arguments.out, arguments.note)
    if arguments.plot:
        fit.plot(arguments.plot)
    rest = common.facts({"settings".ljust(14): _limits(fit.problem), "wrote": str(arguments.out)})
    return Output(fit.figures | {"out": str(arguments.out)}, f"{fit}\n{rest}")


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
    length = "rad" if np.all(problem.device.rotary) else "m"
    if arguments.out:
        common.write_signals(signals_of(path), problem.name, arguments.out)
    amplitude = float(np.ptp(path.position[-max(len(path.time) // 4, 2) :], axis=0).max() / 2)
    beyond = np.abs(path.positions) > path.problem.per_state(problem.limits.delta)
    stopped = int(beyond[:-1].any(axis=1).sum())
    text = common.facts(
        {
            "largest stroke": f"{np.abs(path.position).max():.4g} {length}",
            "amplitude": f"{amplitude:.4g} {length}, over the last quarter",
            "energy": f"{number(path.energy)} J in {path.time[-1] - path.time[0]:g} s",
            "end stops": f"pressed in {counted(stopped, 'sample')}" if stopped else "not reached",
            "wrote": arguments.out and str(arguments.out),
        }
    )
    return Output(
        run | {"amplitude": amplitude, "energy": path.energy, "end_stop_samples": stopped},
        text,
        warnings=sea_warnings(problem.wave, problem.device),
    )


def _estimated(arguments: Namespace) -> tuple[Identification, Problem]:
    if arguments.problem:
        source = common.problem(arguments)
        estimate = identify_plant(source, arguments.shift or 0.0)
        return estimate, estimated_like(estimate, source)
    names = ("decay", "floating", "controlled")
    decay, floating, controlled = (read_experiment(getattr(arguments, name)) for name in names)
    estimate = identify(decay, floating, controlled, arguments.amplitude, arguments.period)
    return estimate, estimated_from_records(estimate, common.overrides(arguments))


def run_identify(arguments: Namespace) -> Output:
    files = [arguments.decay, arguments.floating, arguments.controlled]
    for_records = [*files, arguments.amplitude, arguments.period]
    if arguments.problem and any(given is not None for given in for_records):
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
    estimate, problem = _estimated(arguments)
    study = damper_study(common.problem(arguments)) if arguments.dampers else None
    device = estimate.device
    errors = estimate.errors
    document: Json = {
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
        draw(estimate_figure(estimate), arguments.plot)
        if study:
            draw(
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
    sea = read_sea(
        arguments.file, arguments.column, columns=arguments.columns, units=arguments.units
    )
    table = _states_text(sea) if sea.states else _probes_text(sea)
    return Output(sea.to_dict(), f"{table}\n\n{common.facts(sea.account.lines())}")


def _probes_text(sea: Sea) -> str:
    rows = [["column", "length (s)", "mean (m)", "Hs (m)", "Tp (s)"]]
    for probe in sea.probes:
        mean = probe.elevation.mean()
        figures = (probe.times[-1], mean, probe.significant_height, probe.peak_period)
        rows.append([probe.column, *(f"{figure:.4g}" for figure in figures)])
    return plain_table(rows)


def _states_text(sea: Sea) -> str:
    states = sea.states
    listed = [("", position) for position in range(len(states))]
    if len(states) > _LISTED_RECORDS:
        by_height = sorted(range(len(states)), key=lambda position: states[position].hs)
        listed = [
            ("first", 0),
            ("last", len(states) - 1),
            ("calmest", by_height[0]),
            ("median", by_height[len(states) // 2]),
            ("roughest", by_height[-1]),
        ]
    rows = [["", "wave.record", "time (UTC)", "Hs (m)", "Tp (s)", "Te (s)"]]
    for mark, position in listed:
        state = states[position]
        figures = (state.hs, state.peak_period(), state.energy_period())
        cells = [f"{figure:.3g}" for figure in figures]
        rows.append([mark, str(position + 1), state.time or "-", *cells])
    holds = "sea states" if sea.kind == "states" else "spectral density"
    counts = f"{counted(len(states), 'record')} of {holds}; {sea.skipped:,} skipped as missing"
    return f"{counts}\n{plain_table(rows)}"
