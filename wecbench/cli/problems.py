"""The commands `list`, `solve`, `compare` and `export`."""

from argparse import Namespace
from collections import defaultdict

from wecbench.base.errors import InputError
from wecbench.base.status import PASSING
from wecbench.base.text import duration, number, plain_table, result_rows
from wecbench.cli import common
from wecbench.cli.output import Output
from wecbench.execution.batches import Execution
from wecbench.execution.grid import Grid
from wecbench.execution.keys import spelling
from wecbench.problem.catalog import CATALOG, PAPER_INSTANCES
from wecbench.problem.power import regular_wave_bound
from wecbench.qp.export import export
from wecbench.solving.registry import peers, registered
from wecbench.solving.result import SIGNALS, Record, agree, warnings_of


def run_list(arguments: Namespace) -> Output:
    problems = {name: entry[1] for name, entry in CATALOG.items()}
    text = (
        f"{plain_table([('problem', 'what it is'), *problems.items()])}\n\n"
        f"formulations: {', '.join(registered())}\n"
        f"peers, where installed: {', '.join(peers())}"
    )
    return Output({"problems": problems, "formulations": registered(), "peers": peers()}, text)


def _grid(arguments: Namespace, problems: list[str]) -> Grid:
    keys = common.overrides(arguments)
    if any(spelling(key).startswith("loop.") for key in keys):
        raise InputError(f"{arguments.command} is open-loop; loop keys are for realtime and sweep")
    return Grid(
        problems, arguments.formulations, keys, {}, arguments.repeat, arguments.timeout, True
    )


def run_solve(arguments: Namespace) -> Output:
    job = common.only_job(_grid(arguments, [arguments.problem]))
    common.check_output(arguments.out, (".csv", *common.IMAGES))
    (record,) = Execution(command=arguments.line).run([job]).records
    passed = record["status"] in PASSING
    seconds = record["seconds"]
    if arguments.out and record["control"]:
        title = f"{record['problem']}, {record['formulation']}: {record['status']}"
        common.write_signals(record, title, arguments.out)

    def joules(name: str) -> str | None:
        return None if record[name] is None else f"{number(record[name])} J"

    ceiling = regular_wave_bound(job.problem)
    efficiency = job.problem.cost.efficiency
    text = common.facts(
        {
            "problem": record["problem"],
            "formulation": record["formulation"],
            "status": ": ".join(filter(None, [record["status"], record["reason"]])),
            "objective": joules("objective"),
            "bound": joules("bound"),
            "gap": None if record["gap"] is None else number(record["gap"], ".1e"),
            "energy": joules("energy"),
            "work": joules("work"),
            "mean power": record["control"] and f"{number(record['mean_power'])} W",
            "power bound": None
            if ceiling is None
            else f"{number(ceiling)} W in the steady state, with no limits or costs",
            f"net at {efficiency:.0%}": joules("net_energy") if efficiency < 1 else None,
            "build": duration(seconds["build"]) if passed else None,
            "solve": duration(seconds["solve"]) if passed else None,
            "wrote": str(arguments.out) if arguments.out and record["control"] else None,
        }
    )
    return Output(record | {"power_bound": ceiling}, text, not passed, record["warnings"])


def run_compare(arguments: Namespace) -> Output:
    from wecbench.studies.sweep.report import benchmark_report

    jobs = _grid(arguments, arguments.problem or list(PAPER_INSTANCES)).jobs()
    common.check_folder(arguments.out)
    records = Execution(progress=True, command=arguments.line).run(jobs).records
    groups: dict[int, list[Record]] = defaultdict(list)
    for job, record in zip(jobs, records, strict=True):
        groups[id(job.problem)].append(record)
    split = [group[0]["problem"] for group in groups.values() if not agree(group)]
    unsolved = [
        group[0]["problem"]
        for group in groups.values()
        if not any(each["status"] in PASSING for each in group)
    ]
    written = common.write_report(benchmark_report(records), arguments.out).values()
    lines = [
        plain_table(result_rows(records)),
        "",
        f"The formulations do not agree on {', '.join(split)}."
        if split
        else "The formulations agree.",
        *[f"None has a control for {', '.join(unsolved)}."] * bool(unsolved),
        f"Report: {' and '.join(written)}",
    ]
    results = [
        {key: each[key] for key in each if key not in SIGNALS or key == "control"}
        for each in records
    ]
    return Output(
        {"agree": not split, "results": results},
        "\n".join(lines),
        bool(split or unsolved),
        warnings_of(records),
    )


def run_export(arguments: Namespace) -> Output:
    if arguments.problem is None:
        if arguments.set or arguments.out.suffix:
            raise InputError("name a PROBLEM, or give a folder and no keys for the standard set")
        from wecbench.studies.rank.export import export_set

        common.check_folder(arguments.out)
        index = export_set(arguments.out)
        return Output(index, f"Wrote {len(index['problems'])} QPs to {arguments.out}")
    recovery = export(common.problem(arguments), arguments.out)
    constant = "" if arguments.out.suffix.lower() != ".npz" else f" + {recovery['constant']!r}"
    text = (
        f"Wrote {arguments.out}, with {recovery['variables']:,} variables.\n"
        f"objective in joules = {recovery['scale']!r} * (optimal value{constant})\n"
        f"force in newtons = {recovery['force_unit']!r} * control"
    )
    return Output(recovery, text)
