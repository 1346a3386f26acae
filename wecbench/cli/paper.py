"""The commands `paper` and `costs`."""

import dataclasses
import math
import sys
from argparse import Namespace
from pathlib import Path

from wecbench.base.errors import require_positive, unknown
from wecbench.base.text import plain_table
from wecbench.cli import common
from wecbench.cli.output import Output
from wecbench.execution import keys as axes
from wecbench.problem import Problem, load
from wecbench.problem.problem import require_one_force
from wecbench.solving.judged import chosen
from wecbench.studies.paper import costs
from wecbench.studies.paper.plan import FASTEST_FIRST, Plan
from wecbench.studies.paper.run import VERDICTS, rerun


def _plan(arguments: Namespace, problem: Problem, quick: bool, store: Path | None) -> Plan:
    require_positive("--timeout", arguments.timeout)
    names = chosen(FASTEST_FIRST if arguments.formulations is None else arguments.formulations)
    return Plan(problem, names, quick, arguments.timeout, common.execution(arguments, store))


def run_paper(arguments: Namespace) -> Output:
    from wecbench.report import markdown, page

    if arguments.wave.lower() not in costs.WAVES:
        raise unknown("wave", arguments.wave, costs.WAVES)
    common.check_folder(arguments.out)
    plan = _plan(arguments, load(arguments.wave), arguments.quick, arguments.out / "results.sqlite")
    document, claims = rerun(plan, arguments.line, lambda name: print(name, file=sys.stderr))
    written = [str(writer.write(document, arguments.out)) for writer in (markdown, page)]
    lines = [
        f"{VERDICTS[each.holds]:>10}  {each.statement}\n{'':12}found: {each.found}"
        for each in claims
    ]
    text = "\n".join([*lines, "", f"Report: {' and '.join(written)}"])
    # A claim that does not hold is a finding. A solver that crashed or hung is a failure.
    failed = any(record["status"] in ("error", "timeout") for record in plan.records)
    return Output({"claims": [dataclasses.asdict(each) for each in claims]}, text, failed)


def run_costs(arguments: Namespace) -> Output:
    problem = common.problem(arguments)
    values = axes.values("--values", arguments.values)
    require_one_force(problem, "the paper's rule for the costs")
    for value in values:
        require_positive("each of --values", value)
    plan = _plan(arguments, problem, False, arguments.store)
    (sweeps,) = costs.sweep_costs(plan, [(problem, dict.fromkeys(costs.COSTS, sorted(values)))])
    picks = {name: costs.pick(points, problem.wave.period) for name, points in sweeps.items()}
    lines = [plain_table(costs.point_rows(sweeps)), ""]
    for name, value in picks.items():
        outcome = "no value tried keeps the period" if value is None else f"{value:g}"
        lines.append(f"{name}: {outcome}{', the smallest tried' * (value == min(values))}")
    points = {
        name: [
            {
                key: None if isinstance(figure, float) and math.isnan(figure) else figure
                for key, figure in vars(each).items()
            }
            for each in own
        ]
        for name, own in sweeps.items()
    }
    return Output(picks | {"points": points}, "\n".join(lines), None in picks.values())
