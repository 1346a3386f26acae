"""The commands `paper` and `costs`."""

import dataclasses
import math
import sys
from argparse import Namespace
from pathlib import Path

from wecbench.base.errors import InputError, require_positive, unknown
from wecbench.base.plain import Json
from wecbench.base.text import plain_table
from wecbench.cli import common
from wecbench.cli.output import Output
from wecbench.execution import keys
from wecbench.problem import Problem, load
from wecbench.problem.problem import require_one_force
from wecbench.report.writing import write_report
from wecbench.solving.registry import chosen
from wecbench.studies.paper import costs
from wecbench.studies.paper.plan import FASTEST_FIRST, Plan
from wecbench.studies.paper.run import VERDICTS, rerun


def _plan(arguments: Namespace, problem: Problem, store: Path | None, *, quick: bool) -> Plan:
    require_positive("--timeout", arguments.timeout)
    names = chosen(FASTEST_FIRST if arguments.formulations is None else arguments.formulations)
    execution = common.execution(arguments, store)
    return Plan(problem, names, execution, quick=quick, timeout=arguments.timeout)


def run_paper(arguments: Namespace) -> Output:
    if arguments.wave.lower() not in costs.WAVES:
        raise unknown("wave", arguments.wave, costs.WAVES)
    common.check_folder(arguments.out)
    store = arguments.out / "results.sqlite"
    plan = _plan(arguments, load(arguments.wave), store, quick=arguments.quick)
    report, claims = rerun(plan, arguments.line, lambda name: print(name, file=sys.stderr))
    lines = [
        f"{VERDICTS[claim.holds]:>10}  {claim.statement}\n{'':12}found: {claim.found}"
        for claim in claims
    ]
    lines += ["", f"Report: {write_report(report, arguments.out)}"]
    # A claim that does not hold is a finding. A solver that crashed or hung is a failure.
    failed = any(record.status in ("error", "timeout") for record in plan.records)
    document = {"claims": [dataclasses.asdict(claim) for claim in claims]}
    return Output(document, "\n".join(lines), failed=failed)


def run_costs(arguments: Namespace) -> Output:
    for key in keys.spelled(common.overrides(arguments)):
        if key in ("cost.lambda1", "cost.lambda2", "horizon.steps", "horizon.seconds"):
            raise InputError(f"{key} would do nothing: costs sets it for each trial")
    problem = common.problem(arguments)
    require_one_force(problem, "the paper's rule for the costs")
    values = keys.values("--values", arguments.values)
    for value in values:
        require_positive("each of --values", value)
    plan = _plan(arguments, problem, arguments.store, quick=False)
    (sweeps,) = costs.sweep_costs(plan, [(problem, dict.fromkeys(costs.COSTS, sorted(values)))])
    picks = {name: costs.pick(points, problem.wave.period) for name, points in sweeps.items()}
    lines = [plain_table(costs.point_rows(sweeps)), ""]
    for name, value in picks.items():
        if value is None:
            lines.append(f"{name}: no value tried keeps the period")
        elif value == min(values):
            lines.append(f"{name}: {value:g}, the smallest tried")
        else:
            lines.append(f"{name}: {value:g}")
    points = {name: list(map(_as_json, points)) for name, points in sweeps.items()}
    return Output(picks | {"points": points}, "\n".join(lines), failed=None in picks.values())


def _as_json(point: costs.Point) -> Json:
    """JSON has no NaN."""
    return {
        name: None if isinstance(figure, float) and math.isnan(figure) else figure
        for name, figure in dataclasses.asdict(point).items()
    }
