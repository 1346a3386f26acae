"""The commands `rank` and `history`."""

from argparse import Namespace
from pathlib import Path

from wecbench.base.text import Rows, plain_table
from wecbench.cli import common
from wecbench.cli.output import Output
from wecbench.execution.batches import Execution
from wecbench.report.writing import write_report
from wecbench.studies.history.report import history_report
from wecbench.studies.history.run import read_history
from wecbench.studies.rank.families import SET_VERSION
from wecbench.studies.rank.report import memory_rows, rank_report
from wecbench.studies.rank.result import Ranking
from wecbench.studies.rank.run import effort_of, run_ranking


def run_rank(arguments: Namespace) -> Output:
    common.check_folder(arguments.out)
    effort = effort_of(
        quick=arguments.quick,
        is_standard=not arguments.problem,
        windows=arguments.windows,
        timeout=arguments.timeout,
    )
    execution = Execution(
        store=arguments.store or arguments.out / "rank.sqlite",
        retry_failed=arguments.retry_failed,
        progress=True,
        command=arguments.line,
    )
    overrides = common.loop_overrides(arguments, flags=["update", "estimator", "noise"])
    ranking = run_ranking(
        arguments.problem,
        arguments.formulations,
        overrides,
        effort,
        execution,
        native=arguments.native,
        set_version=arguments.set_version,
    )
    version = None if arguments.problem else arguments.set_version or SET_VERSION
    return ranking_output(ranking, arguments.out, version)


def ranking_output(
    ranking: Ranking, folder: Path, set_version: int | None, opening: Rows = ()
) -> Output:
    """`opening` has a board's questions and their answers."""
    files = write_report(rank_report(ranking, opening=opening), folder)
    families = ranking.standings
    document = files.to_json() | {
        "families": ranking.families,
        "winners": ranking.winners,
        "ties": ranking.ties,
        "update": {name: family.update for name, family in families.items()},
        "active": {name: family.record.replay.active for name, family in families.items()},
        "set_version": set_version,
    }
    unsolved = [
        name
        for name, family in families.items()
        for mode, table in family.by_mode.items()
        if not family.winner(mode)
        and (mode == "warm" or any(len(row.times) for row in table.values()))
    ]
    unsolved = list(dict.fromkeys(unsolved))
    warnings = []
    if unsolved:
        warnings.append(f"No solver passed every window of {', '.join(unsolved)}.")
    memory = memory_rows(families)
    answers = "\n".join(" ".join(row) for row in opening[1:])
    sections = [answers, str(ranking), plain_table(memory) if memory else "", f"Report: {files}"]
    text = "\n\n".join(filter(None, sections))
    return Output(document, text, failed=bool(unsolved), warnings=warnings)


def run_history(arguments: Namespace) -> Output:
    common.check_folder(arguments.out)
    times = read_history(arguments.results)
    files = write_report(history_report(times, arguments.line), arguments.out)
    return Output(files.to_json() | {"times": [time._asdict() for time in times]}, f"Wrote {files}")
