"""The commands `sweep`, `results` and `report`."""

import gc
import json
from argparse import Namespace
from collections import Counter, defaultdict

from wecbench.base.errors import InputError, require_positive
from wecbench.base.status import FAILED
from wecbench.base.text import counted, printable
from wecbench.cli import common
from wecbench.cli.output import Output
from wecbench.execution.grid import Grid, read_study
from wecbench.execution.job import TIME_LIMIT, Job
from wecbench.execution.store import Store
from wecbench.files.access import write_file
from wecbench.solving.result import Record, agree, warnings_of
from wecbench.solving.session import no_collection
from wecbench.studies.sweep.table import as_csv


def _jobs(arguments: Namespace) -> list[Job]:
    vary = common.pairs("--vary", arguments.vary)
    vary |= {"accuracy": arguments.accuracy} if arguments.accuracy else {}
    keys = common.overrides(arguments) | common.loop_keys(arguments)
    if arguments.study:
        tuned = (arguments.repeat, arguments.timeout) != (1, TIME_LIMIT)
        if arguments.problem or arguments.formulations or vary or keys or tuned:
            raise InputError(
                "with --study, the file says what to solve and how; give no other settings"
            )
        return read_study(arguments.study)
    if not arguments.problem:
        raise InputError("name a PROBLEM to sweep, or give --study FILE")
    return Grid(
        arguments.problem, arguments.formulations, keys, vary, arguments.repeat, arguments.timeout
    ).jobs()


def run_sweep(arguments: Namespace) -> Output:
    jobs = _jobs(arguments)
    done = common.execution(arguments, arguments.store).run(jobs)
    cells: dict[object, list[Record]] = defaultdict(list)
    for job, record in zip(jobs, done.records, strict=True):
        if record["status"] not in FAILED:
            cells[id(job.problem), job.loop].append(record)
    split = sum(not agree(cell) for cell in cells.values())
    statuses = Counter(record["status"] for record in done.records)
    first = next((record for record in done.records if record["status"] in FAILED), None)
    lines = [
        f"{counted(done.total, 'record')} in {arguments.store}, {done.solved_now:,} solved now: "
        + ", ".join(f"{count:,} {status}" for status, count in statuses.most_common()),
        *[f"The answers disagree on {counted(split, 'problem')}."] * bool(split),
        *(
            [printable(f"First failure: {first['formulation']}: {first['reason']}")]
            if first
            else []
        ),
    ]
    document = {
        "total": done.total,
        "solved_now": done.solved_now,
        "statuses": statuses,
        "agree": not split,
    }
    return Output(document, "\n".join(lines), bool(split or first), warnings_of(done.records))


def run_results(arguments: Namespace) -> Output:
    common.check_output(arguments.out, (".csv", ".json"), [arguments.store])
    with Store(arguments.store) as store:
        records = store.records()
    document = {"results": records}
    if arguments.out is None:
        return Output(document, "" if arguments.json else as_csv(records).rstrip())
    is_json = arguments.out.suffix.lower() == ".json"
    write_file(arguments.out, json.dumps(document) if is_json else as_csv(records))
    return Output(document, f"Wrote {counted(len(records), 'record')} to {arguments.out}")


def run_report(arguments: Namespace) -> Output:
    if arguments.update is not None:
        require_positive("--update", arguments.update)
    common.check_folder(arguments.out)
    with no_collection(), Store(arguments.store) as store:  # millions of objects, and no garbage
        records = store.records()
        gc.freeze()

    if not records:
        raise InputError(f"{arguments.store}: the store holds no records yet")

    from wecbench.studies.rank.report import rank_report
    from wecbench.studies.sweep.report import benchmark_report

    replays = [each for each in records if "replay" in each]
    solves = [each for each in records if "replay" not in each]
    documents = [rank_report(replays, arguments.line)] if replays else []
    documents += [benchmark_report(solves, arguments.update, arguments.line)] if solves else []
    # Each kind of record has a report of its own. A store with both gets the ranking in a folder.
    for document, folder in zip(
        documents, [arguments.out / "rank", arguments.out][-len(documents) :], strict=True
    ):
        written = common.write_report(document, folder)
    return Output(
        written | {"records": len(records)},
        f"Wrote {' and '.join(written.values())}",
        warnings=warnings_of(records),
    )
