"""The commands `rank` and `history`."""

from argparse import Namespace

from wecbench.cli import common
from wecbench.cli.output import Output
from wecbench.execution.batches import Execution
from wecbench.studies.rank.report import rank_report
from wecbench.studies.rank.run import effort_of, run_ranking


def run_rank(arguments: Namespace) -> Output:
    common.check_folder(arguments.out)
    effort = effort_of(arguments.quick, not arguments.problem, arguments.windows, arguments.timeout)
    keys = common.overrides(arguments) | common.loop_keys(arguments, "update")
    store = arguments.store or arguments.out / "rank.sqlite"
    execution = Execution(store, 1, None, arguments.retry_failed, True, arguments.line)
    ranking = run_ranking(arguments.problem, arguments.formulations, keys, effort, execution)
    written = common.write_report(rank_report(ranking.records), arguments.out)
    unsolved = [name for name, winners in ranking.winners.items() if not all(winners.values())]
    notes = {name: family.record for name, family in ranking.standings.items()}
    document = written | {
        "families": ranking.families,
        "winners": ranking.winners,
        "update": {name: record["update"] for name, record in notes.items()},
        "active": {name: record["replay"]["active"] for name, record in notes.items()},
        "set_version": ranking.records[0]["replay"]["set"],
    }
    warnings = [f"No solver passed every window of {', '.join(unsolved)}."] * bool(unsolved)
    text = f"{ranking}\n\nReport: {' and '.join(written.values())}"
    return Output(document, text, bool(unsolved), warnings)


def run_history(arguments: Namespace) -> Output:
    from wecbench.studies.history.report import history_report, read_history

    common.check_folder(arguments.out)
    times = read_history(arguments.results)
    written = common.write_report(history_report(times, arguments.line), arguments.out)
    document = written | {"times": [each._asdict() for each in times]}
    return Output(document, f"Wrote {' and '.join(written.values())}")
