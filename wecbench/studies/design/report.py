"""The report on the design questions."""

from collections.abc import Sequence

from wecbench.report.document import Block, Code, Document, Heading, Table
from wecbench.simulation.stroke_rule import RULE
from wecbench.studies.design import figures
from wecbench.studies.design.answers import SolverDesign

_METHOD = (
    "Until an answer arrives, the plant follows the last plan, and no new solve starts. All "
    f"settings count over the same span of the same seas, after a warm-up. {RULE} Settings tie if "
    "their difference is within its 95% interval, or within 1%. Of those, the one with the least "
    "overrun, no failed or late window, and the shortest Tc is advised. Measured latencies depend "
    "on this machine."
)


def design_report(designs: Sequence[SolverDesign], command: str) -> Document:
    blocks: list[Block] = [
        Heading("The answer"),
        *filter(None, (design.advice for design in designs)),
        Table(figures.best_rows(designs)),
        Table(figures.deadline_rows(designs)),
        *(sentence for design in designs for sentence in design.failures),
    ]
    if earning := [design for design in designs if design.best]:
        rows = [["solver", "accuracy", "iteration cap", *figures.TRIAL_HEADER]]
        for design in earning:
            for trial in (*design.power, *design.by_accuracy[:-1], *design.by_iterations):
                effort = [f"{trial.accuracy:g}", str(trial.cap or "-")]
                rows.append([design.label, *effort, *figures.trial_cells(trial)])
        blocks += [
            Heading("Mean power"),
            figures.power_figure(earning),
            figures.effort_figure(earning),
            Table(rows),
        ]
    title = "Which update period and horizon hold, and which earn most?"
    return Document(title, [*blocks, Heading("Method"), _METHOD, Code(command)])
