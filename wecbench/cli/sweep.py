"""The commands `sweep`, `results` and `report`."""

import gc
import json
from argparse import Namespace
from collections import Counter, defaultdict

from wecbench.base.errors import InputError, require_positive
from wecbench.base.text import counted, printable
from wecbench.cli import common
from wecbench.cli.output import Output
from wecbench.execution import keys
from wecbench.execution.grid import Grid
from wecbench.execution.job import TIME_LIMIT, LoopJob, SolveJob
from wecbench.execution.store import Store
from wecbench.files.access import write_file
from wecbench.report.writing import write_report
from wecbench.solving.record import Record, agree, warnings_of
from wecbench.solving.session import no_collection
from wecbench.studies.rank.replay import ReplayRecord
from wecbench.studies.rank.report import rank_report
from wecbench.studies.rank.result import Ranking
from wecbench.studies.sweep.result import typed
from wecbench.studies.sweep.run import require_repeats_honoured
from wecbench.studies.sweep.study_file import read_study
from wecbench.studies.sweep.table import as_csv


def _jobs(arguments: Namespace) -> list[SolveJob | LoopJob]:
    vary = common.pairs("--vary", arguments.vary)
    if arguments.accuracy:
        if keys.ACCURACY_KEY in keys.spelled(vary):
            raise InputError("--accuracy is short for --vary solver.accuracy; give one of them")
        vary["accuracy"] = arguments.accuracy
    overrides = common.loop_overrides(arguments)
    if arguments.study:
        has_effort = arguments.repeat != 1 or arguments.timeout != TIME_LIMIT
        if arguments.problem or arguments.formulations or vary or overrides or has_effort:
            raise InputError(
                "with --study, the file says what to solve and how; give no other settings"
            )
        return read_study(arguments.study)
    if not arguments.problem:
        raise InputError("name a PROBLEM to sweep, or give --study FILE")
    for key in keys.spelled(overrides).keys() & keys.spelled(vary).keys():
        raise InputError(f"{key} is both set and varied; do one or the other")
    grid = Grid(
        arguments.problem,
        arguments.formulations,
        overrides=overrides,
        vary=vary,
        repeat=arguments.repeat,
        timeout=arguments.timeout,
    )
    jobs = grid.jobs()
    require_repeats_honoured(grid, jobs)
    return jobs


def run_sweep(arguments: Namespace) -> Output:
    jobs = _jobs(arguments)
    batch = common.execution(arguments, arguments.store).run(jobs)
    cells: dict[object, list[Record]] = defaultdict(list)
    for job, record in zip(jobs, batch.records, strict=True):
        if not record.has_failed:
            loop = job.loop if isinstance(job, LoopJob) else None
            cells[id(job.problem), loop].append(record)
    split = sum(not agree(cell) for cell in cells.values())
    statuses = Counter(record.status for record in batch.records)
    tally = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    lines = [
        f"{counted(batch.distinct, 'record')} in {arguments.store}, {batch.solved_now:,} solved "
        f"now: {tally}"
    ]
    if split:
        lines.append(f"The answers disagree on {counted(split, 'problem')}.")
    failure = next((record for record in batch.records if record.has_failed), None)
    if failure:
        lines.append(printable(f"First failure: {failure.formulation}: {failure.reason}"))
    document = {
        "total": batch.distinct,
        "solved_now": batch.solved_now,
        "statuses": statuses,
        "agree": not split,
    }
    warnings = warnings_of(batch.records)
    return Output(document, "\n".join(lines), failed=bool(split or failure), warnings=warnings)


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
    from wecbench.studies.sweep.report import benchmark_report  # pandas is slow to import

    if arguments.update is not None:
        require_positive("--update", arguments.update)
    common.check_folder(arguments.out)
    with no_collection(), Store(arguments.store) as store:  # millions of objects, and no garbage
        stored = store.records()
        with store.guard():
            replays = [ReplayRecord.from_json(row) for row in stored if "replay" in row]
            solves = [typed(row) for row in stored if "replay" not in row]
        gc.freeze()
    if not stored:
        raise InputError(f"{arguments.store}: the store holds no records yet")
    # Each kind of record has a report of its own. A store with both gets the ranking in a folder.
    if replays:
        ranking = Ranking([row for row in stored if "replay" in row])
        folder = arguments.out / "rank" if solves else arguments.out
        files = write_report(rank_report(ranking, arguments.line), folder)
    if solves:
        report = benchmark_report(solves, arguments.update, arguments.line)
        files = write_report(report, arguments.out)
    document = files.to_json() | {"records": len(stored)}
    return Output(document, f"Wrote {files}", warnings=warnings_of(solves))
