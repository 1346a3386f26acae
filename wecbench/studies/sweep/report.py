"""The report on a set of records."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import pandas as pd

from wecbench.base.status import ACCURACY
from wecbench.base.text import counted
from wecbench.report.document import Block, Code, Document, Heading
from wecbench.simulation.record import LoopRecord
from wecbench.solving.record import Record
from wecbench.studies.software_table import software_table
from wecbench.studies.sweep.agreement import agreement
from wecbench.studies.sweep.earnings import earnings
from wecbench.studies.sweep.frame import as_frame
from wecbench.studies.sweep.headline import answer
from wecbench.studies.sweep.latency import latency
from wecbench.studies.sweep.profiles import accuracies, rankings
from wecbench.studies.sweep.settings import loop_sweeps

_MAX_COMMANDS = 20
_LIMITS = (
    "Times are wall-clock times of Python calls on a general-purpose machine, from new data in "
    "to a control out. Other work on it, and parallel jobs, add noise; a worst case seen here is "
    "no guarantee. Building is timed apart; judging and forecasting are not timed.",
    "Each solver runs with its default set-up, or the options shown; wecbench rank chooses the "
    "best for each problem. Solvers marked untuned run through qpsolvers, which sets them up anew "
    "in each solve, so their times are upper limits. riccati is wecbench's own solver.",
    "An answer is optimal if it keeps every bound, and reaches a certified upper bound on the "
    "objective, to the accuracy asked. That checks the solver against the model, not the model "
    "against the sea.",
)


def benchmark_report(
    records: Sequence[Record], update: float | None = None, command: str | None = None
) -> Document:
    """`update` is the Tc for open-loop records; by default a tenth of each wave's period."""
    frame = as_frame(records, update)
    machines = list(frame.groupby("hardware"))
    has_rivals = frame.loc[frame["has_solver"], "solver"].nunique() > 1
    parts: dict[str, list[Block]] = defaultdict(list)
    for position, (hardware, runs) in enumerate(machines, 1):
        suffix = f"-machine-{position}" if len(machines) > 1 else ""
        levels = runs["accuracy"]
        usual = runs[levels == (ACCURACY if (levels == ACCURACY).any() else levels.mode()[0])]
        sections = {
            "answer": list(answer(usual)),
            "times": list(latency(usual, records, suffix)),
            "ranks": list(rankings(usual, suffix)) if has_rivals else [],
        }
        sections["ranks"] += accuracies(runs, suffix)
        for name, blocks in sections.items():
            if len(machines) > 1:
                parts[name].append(Heading(hardware, 3))
            parts[name] += blocks or ["No correct answer here has a time to show."]
    on_solvers = [
        *parts["answer"],
        Heading("Agreement and failures"),
        *agreement(frame, records),
        Heading("Solve times"),
        *parts["times"],
    ]
    if has_rivals or frame["accuracy"].nunique() > 1:
        on_solvers += [Heading("Rankings" if has_rivals else "Accuracy"), *parts["ranks"]]
    sweeps = loop_sweeps(_closed_loops(frame, records))
    on_power = [Heading("Net power"), *earnings(sweeps)] if sweeps else []
    method = [Heading("Machine, method and limits"), *_method(frame, records, command)]
    problems = frame["problem"].unique()
    subject = problems[0][:60] if len(problems) == 1 else counted(len(problems), "problem")
    if on_power and (frame["mode"] != "open").all():
        return Document(
            f"Net power and solve times in closed loops of {subject}",
            [*on_power, Heading("Correct, and in time?"), *on_solvers, *method],
        )
    return Document(
        f"Which solvers are correct and in time on {subject}?",
        [Heading("The answer"), *on_solvers, *on_power, *method],
    )


def _closed_loops(frame: pd.DataFrame, records: Sequence[Record]) -> list[tuple[str, LoopRecord]]:
    shown = zip(frame["solver"], (records[place] for place in frame["record"]), strict=True)
    return [(solver, run) for solver, run in shown if isinstance(run, LoopRecord)]


def _method(frame: pd.DataFrame, records: Sequence[Record], command: str | None) -> Iterator[Block]:
    shown = [records[position] for position in frame["record"]]
    yield software_table(shown)
    if len(shown) < len(records):
        yield (
            f"Left out: {counted(len(records) - len(shown), 'record')}, from older software or "
            "of a problem that was solved again later."
        )
    yield from _LIMITS
    commands = list(
        dict.fromkeys(record.command or "# wecbench.sweep(...), from Python" for record in shown)
    )
    yield "To reproduce this report:"
    lines = commands[:_MAX_COMMANDS]
    if len(commands) > _MAX_COMMANDS:
        lines.append("# and more")
    if command and command not in lines:
        lines.append(command)
    yield Code("\n".join(lines))
