"""Every experiment in turn, as one document."""

from collections.abc import Callable

from wecbench.report.document import Block, Code, Document, Heading, Table
from wecbench.studies.paper import costs, estimation, model, receding, sensitivity, soft_bound
from wecbench.studies.paper.plan import Claim, Plan
from wecbench.studies.software_table import software_table

EXPERIMENTS = {
    "the model": model.rollout,
    "the calm sea": model.calm,
    "the cost sweeps": costs.cost_sweeps,
    "sensitivity": sensitivity.sensitivity,
    "the soft bound": soft_bound.soft_bound_grid,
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
        findings = experiment(plan)
        sections += findings.blocks
        claims += findings.claims
    held, failed = (sum(claim.holds is verdict for claim in claims) for verdict in (True, False))
    rows = [
        [claim.statement, claim.found, VERDICTS[claim.holds], claim.criterion] for claim in claims
    ]
    effort = ", on coarser grids and shorter runs" if plan.quick else ""
    opening = (
        "A rerun of the numerical work in Yetkin, Kalidoss, Curtis, Snyder and Banerjee, Practical "
        "Optimal Control of a Wave-Energy Converter in Regular Wave Environments, arXiv "
        f"2012.08049, on {plan.problem.name}{effort}. "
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
            software_table(plan.records),
            "To reproduce this report, or to resume it:",
            Code(command),
        ],
    ), claims
