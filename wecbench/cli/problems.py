"""The commands `list`, `solve`, `compare` and `export`."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from wecbench.base.errors import InputError
from wecbench.base.text import duration, number, plain_table, small_share
from wecbench.cli import common
from wecbench.cli.output import GrowingTable, Output
from wecbench.execution.batches import Execution
from wecbench.execution.grid import Grid
from wecbench.execution.job import Job
from wecbench.execution.keys import spelling
from wecbench.problem.catalog import CATALOG, PAPER_INSTANCES
from wecbench.problem.discretisation import WORK_OBJECTIVES
from wecbench.problem.power import regular_wave_bound
from wecbench.problem.tables import Cost
from wecbench.qp.export import export
from wecbench.report.writing import ReportFiles, write_report
from wecbench.solving.record import (
    RESULT_HEADER,
    SIGNALS,
    Record,
    agree,
    agreement_note,
    are_compared,
    local_optima_note,
    net_note,
    reach_one_optimum,
    result_row,
    spread,
    warnings_of,
)
from wecbench.solving.registry import peers, registered
from wecbench.solving.rivals import notice_of_missing
from wecbench.studies.direct.first_rows import run_promptly

_FIGURE_WIDTHS = (11, 13, 11, 7, 7, 0)  # of a result's columns, from its status to its note


def run_list(arguments: Namespace) -> Output:
    problems = {name: entry.about for name, entry in CATALOG.items()}
    text = (
        f"{plain_table([('problem', 'what it is'), *problems.items()])}\n\n"
        f"formulations: {', '.join(registered())}\n"
        f"peers, where installed: {', '.join(peers())}"
    )
    document = {"problems": problems, "formulations": registered(), "peers": peers()}
    return Output(document, text, warnings=notice_of_missing())


def _grid(arguments: Namespace, problems: list[str]) -> Grid:
    keys = common.overrides(arguments)
    if any(spelling(key).startswith("loop.") for key in keys):
        raise InputError(
            f"{arguments.command} is open-loop; loop keys are for realtime and sweep, and the "
            "model's own drag is device.drag"
        )
    return Grid(
        problems,
        arguments.formulations,
        overrides=keys,
        repeat=arguments.repeat,
        timeout=arguments.timeout,
        signals=True,
    )


def run_solve(arguments: Namespace) -> Output:
    job = common.only_one(_grid(arguments, [arguments.problem]).jobs())
    common.check_output(arguments.out, (".csv", *common.IMAGES))
    batch = Execution(command=arguments.line).run([job])
    (record,) = batch.records
    power_bound = regular_wave_bound(job.problem)
    rows = _facts(record, power_bound, job.problem.cost)
    if arguments.out and record.control:
        title = f"{record.problem}, {record.formulation}: {record.status}"
        common.write_signals(record.signals(), title, arguments.out)
        rows["wrote"] = str(arguments.out)
    document = batch.stored[0] | {"power_bound": power_bound}
    return Output(document, common.facts(rows), failed=not record.passed, warnings=record.warnings)


def _facts(record: Record, power_bound: float | None, cost: Cost) -> dict[str, str | None]:
    def quantity(value: float | None, unit: str) -> str | None:
        return None if value is None else f"{number(value)} {unit}"

    note = net_note(cost.efficiency, cost.objective, record.net_power)
    rows = {
        "problem": record.problem,
        "formulation": record.formulation,
        "status": "; ".join(filter(None, [record.outcome, note])),
        "objective": quantity(record.objective, "J"),
        "bound": quantity(record.bound, "J"),
        "gap": None if record.gap is None else small_share(record.gap),
        "energy": None if cost.objective in WORK_OBJECTIVES else quantity(record.energy, "J"),
        "work": quantity(record.work, "J"),
        "mean power": quantity(record.mean_power, "W"),
        "net power": quantity(record.net_power, "W") if cost.efficiency < 1 else None,
        "peak power": quantity(record.peak_power, "W"),
        "fed back": None
        if record.fed_back is None
        else f"{record.fed_back:.1%} of what is absorbed",
        "power bound": quantity(power_bound, "W in the steady state, with no limits or costs"),
    }
    if cost.efficiency < 1:
        rows[f"net at {cost.efficiency:.0%}"] = quantity(record.net_energy, "J")
    if record.passed:
        rows["build"] = duration(record.seconds.build)
        rows["solve"] = duration(record.seconds.solve)
    return rows


def run_compare(arguments: Namespace) -> Output:
    jobs = _grid(arguments, arguments.problem or list(PAPER_INSTANCES)).jobs()
    common.check_folder(arguments.out)
    if arguments.json:
        execution = Execution(progress=True, command=arguments.line)
    else:
        execution = Execution(on_record=_row_printer(jobs), command=arguments.line)
    batch = run_promptly(execution, jobs)
    groups: dict[int, list[Record]] = defaultdict(list)
    for job, record in zip(jobs, batch.records, strict=True):
        groups[id(job.problem)].append(record)
    split = [group[0].problem for group in groups.values() if not agree(group)]
    unsolved = [
        group[0].problem for group in groups.values() if not any(record.passed for record in group)
    ]
    lines = ["", *_agreement(list(groups.values()))]
    lines += filter(None, map(local_optima_note, groups.values()))
    if unsolved:
        lines.append(f"None has a control for {', '.join(unsolved)}.")
    lines.append(f"Report: {_written_report(batch.records, arguments.out)}")
    differences = [
        {
            "problem": group[0].problem,
            "same_optimum": reach_one_optimum(group),
            "spread": spread(group),
            "compared": are_compared(group),
        }
        for group in groups.values()
    ]
    motion = set(SIGNALS) - {"control"}
    results = [{key: stored[key] for key in stored if key not in motion} for stored in batch.stored]
    return Output(
        {"agree": not split, "problems": differences, "results": results},
        "\n".join(lines),
        failed=bool(split or unsolved),
        warnings=warnings_of(batch.records),
    )


def _written_report(records: list[Record], folder: Path) -> ReportFiles:
    from wecbench.studies.sweep.report import benchmark_report  # pandas is slow to import

    return write_report(benchmark_report(records), folder)


def _row_printer(jobs: Sequence[Job[Record]]) -> Callable[[Record], None]:
    longest_problem = max(len(job.problem.name) for job in jobs)
    longest_solver = max(len(job.formulation) for job in jobs)
    table = GrowingTable(RESULT_HEADER, [longest_problem, longest_solver, *_FIGURE_WIDTHS])
    return lambda record: table.add(result_row(record))


def _agreement(groups: list[list[Record]]) -> list[str]:
    """Each group has the answers to one problem."""
    compared = [group for group in groups if are_compared(group)]
    split = [group[0].problem for group in compared if not agree(group)]
    alone = [agreement_note(group) for group in groups if not are_compared(group)]
    if split:
        return [f"The formulations do not agree on {', '.join(split)}.", *alone]
    if compared and alone:
        names = ", ".join(group[0].problem for group in compared)
        return [f"The formulations agree on {names}.", *alone]
    return alone or ["The formulations agree."]


def run_export(arguments: Namespace) -> Output:
    if arguments.problem is None:
        if arguments.set or arguments.out.suffix:
            raise InputError("name a PROBLEM, or give a folder and no keys for the standard set")
        from wecbench.studies.rank.export import export_set

        common.check_folder(arguments.out)
        index = export_set(arguments.out)
        return Output(index, f"Wrote {len(index['problems'])} QPs to {arguments.out}")
    recovery = export(common.problem(arguments), arguments.out)
    constant = f" + {recovery.constant!r}" if arguments.out.suffix.lower() == ".npz" else ""
    text = (
        f"Wrote {arguments.out}, with {recovery.variables:,} variables.\n"
        f"objective in joules = {recovery.scale!r} * (optimal value{constant})\n"
        f"force in newtons = {recovery.force_unit!r} * control"
    )
    return Output(recovery.to_json(), text)
