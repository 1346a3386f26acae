"""Every experiment in turn, as one document."""

from collections.abc import Callable

from wecbench.report.document import Block, Code, Document, Heading, Table
from wecbench.studies.paper import costs, estimation, model, receding, sensitivity
from wecbench.studies.paper import soft_bound as grid
from wecbench.studies.paper.plan import Claim, Plan
from wecbench.studies.sweep.report import software

EXPERIMENTS = {
    "the model": model.rollout,
    "the calm sea": model.calm,
    "the cost sweeps": costs.cost_sweeps,
    "sensitivity": sensitivity.sensitivity,
    "the soft bound": grid.grid,
    "receding horizon": receding.receding,
    "convexity": model.convexity,
    "estimation": estimation.estimation,
}
VERDICTS = {True: "yes", False: "no", None: "not tested"}


def rerun(
    plan: Plan, command: str, announce: Callable[[str], None]
) -> tuple[Document, list[Claim]]:
    sections: list[Block] = []
    claims: list[Claim] = []
    for name, experiment in EXPERIMENTS.items():
        announce(name)
        blocks, found = experiment(plan)
        sections = sections + blocks
        claims = claims + found
    held, failed = (sum(claim.holds is verdict for claim in claims) for verdict in (True, False))
    rows = [[each.statement, each.found, VERDICTS[each.holds], each.criterion] for each in claims]
    opening = (
        "A rerun of the numerical work in Yetkin, Kalidoss, Curtis, Snyder and Banerjee, Practical "
        "Optimal Control of a Wave-Energy Converter in Regular Wave Environments, arXiv "
        f"2012.08049, on {plan.problem.name}{', on coarser grids and shorter runs' * plan.quick}. "
        f"Of {len(claims)} claims, {held} hold and {failed} do not. The paper's figures are for "
        "wave4. It leaves the wave's phase and the initial state open; here the wave is a sine and "
        "the device starts at rest. Verdicts on time belong to the machine named at the end."
    )
    return Document(
        "The paper, rerun",
        [
            opening,
            Heading("Claims"),
            Table([["the paper says", "we find", "holds", "criterion"], *rows]),
            *sections,
            Heading("Machine and versions"),
            software(plan.records),
            "To reproduce this report, or to resume it:",
            Code(command),
        ],
    ), claims
