"""What a wrongly estimated cost loses."""

from collections.abc import Mapping

import numpy as np

from wecbench.problem import Trajectory
from wecbench.report.document import Block, Chart, Figure, Heading, Series
from wecbench.studies.paper.costs import COSTS, DECADES
from wecbench.studies.paper.plan import UNTESTED, Claim, Findings, Plan, is_usable, over_periods

Ratios = Mapping[tuple[str, float], float]  # by the cost that is wrong, and its value


def ratios(plan: Plan) -> Ratios:
    """The true objective of the control for a wrong cost, over the true optimum."""
    true = over_periods(plan.problem)
    cases = [
        (name, cost)
        for name in COSTS
        for cost in ((1e-10, 1e-7, 1e-6, 1e-5) if plan.quick else DECADES)
    ]
    optimum, *records = plan.solve([true, *(true.replace(**{name: cost}) for name, cost in cases)])
    return {
        case: Trajectory(true, np.array(record.control)).objective / optimum.objective
        for case, record in zip(cases, records, strict=True)
        if is_usable(record) and is_usable(optimum) and optimum.objective
    }


def sensitivity_claim(by_case: Ratios, true: float) -> Claim:
    statement = (
        "Underestimating a cost can make the objective ratio negative; overestimating keeps it "
        "in (0, 1)."
    )
    criterion = "Some ratio below the true cost is negative, and all above it are in (0, 1)."
    under = [ratio for (_, cost), ratio in by_case.items() if cost < true]
    over = [ratio for (_, cost), ratio in by_case.items() if cost > true]
    if not (under and over):
        return Claim(statement, criterion, UNTESTED, None)
    summary = f"down to {min(under):.3g} below; {min(over):.2g} to {max(over):.2g} above"
    return Claim(statement, criterion, summary, min(under) < 0 < min(over) and max(over) < 1)


def sensitivity(plan: Plan) -> Findings:
    by_case = ratios(plan)
    charts = []
    for name in COSTS:
        by_cost = {cost: ratio for (wrong, cost), ratio in by_case.items() if wrong == name}
        series = [Series("ratio", list(by_cost), list(by_cost.values()), style="line+dots")]
        charts.append(
            Chart(f"A wrong {name}", f"{name} assumed", "ratio", series, logx=True, rules={"": 0})
        )
    caption = (
        "The objective at the true costs of 1e-6, as a share of the best, when one is misjudged."
    )
    blocks: list[Block] = [
        Heading("Sensitivity to the costs"),
        Figure("sensitivity", caption, charts),
    ]
    return Findings(blocks, [sensitivity_claim(by_case, plan.problem.cost.lambda1)])
