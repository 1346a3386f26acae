"""A report's second section: agreement, and every failure."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import pandas as pd

from wecbench.base.status import FAILED, PASSING, UNRANKED
from wecbench.base.text import counted, small_share
from wecbench.report.document import Block, Chart, Figure, Series, Table
from wecbench.solving.record import Record, agree, result_rows
from wecbench.studies.sweep.frame import label

_STATUSES = (*PASSING, *UNRANKED, *FAILED)
_MAX_LISTED = 60
_MAX_CAUSES = 100
_MAX_FORCES = 6
_FIGURES = re.compile(r"\d[\d.,]*(e[+-]?\d+)?")


def agreement(frame: pd.DataFrame, records: Sequence[Record]) -> Iterator[Block]:
    answered: dict[int, list[Record]] = defaultdict(list)
    answers = frame[frame["passed"] | (frame["status"] == "infeasible")]
    for instance, position in zip(answers["instance"], answers["record"], strict=True):
        answered[instance].append(records[position])
    compared = [group for group in answered.values() if len(group) > 1]
    split = [group for group in compared if not agree(group)]
    failures = frame["status"].isin(FAILED).sum()
    sentences = [f"{counted(len(compared), 'problem')} got more than one answer."]
    if split:
        sentences.append(f"On {len(split):,} they disagree.")
    elif compared:
        sentences.append("On all of them they agree.")
    sentences.append(
        f'{counted(failures, "run")} of {len(frame):,} failed, and a solver\'s own "solved" was '
        f"false {counted(frame['false_claims'].sum(), 'time')}."
    )
    yield " ".join(sentences)
    yield _statuses(frame)
    if split:
        yield "The answers that disagree:"
        yield _listing([record for group in split for record in group][:_MAX_LISTED])
    if len(frame) <= _MAX_LISTED:
        yield _listing([records[position] for position in frame["record"]])
    else:
        yield from _causes(frame, records)
    yield from _forces(compared)


def _statuses(frame: pd.DataFrame) -> Table:
    present = [status for status in _STATUSES if (frame["status"] == status).any()]
    rows = [["solver", *present, 'false "solved"', "largest gap when optimal"]]
    for name, runs in frame.groupby("solver"):
        counts = [f"{(runs['status'] == status).sum():,}" for status in present]
        gap = runs.loc[runs["status"] == "optimal", "gap"].abs().max()
        rows.append([name, *counts, f"{runs['false_claims'].sum():,}", small_share(gap)])
    return Table(rows)


def _described(record: Record) -> str:
    notes = [label(record)]
    if record.mode != "open":
        notes.append(record.mode)
    if "solver.accuracy" in record.varied:
        notes.append(f"accuracy {record.accuracy:g}")
    return ", ".join(notes)


def _listing(records: Sequence[Record]) -> Table:
    return Table(result_rows(record.replace(problem=_described(record)) for record in records))


def _causes(frame: pd.DataFrame, records: Sequence[Record]) -> Iterator[Block]:
    """Failures that differ only in their figures are one row."""
    causes: dict[tuple[str, ...], list[Record]] = defaultdict(list)
    for row in frame[frame["status"].isin([*FAILED, "unsupported"])].itertuples():
        causes[row.solver, row.status, _FIGURES.sub("", row.reason)].append(records[row.record])
    if not causes:
        return
    rows = [
        [solver, status, f"{len(group):,}", _described(group[0]), group[0].reason]
        for (solver, status, _), group in sorted(causes.items())
    ]
    yield "Every failure and refusal, grouped by cause:"
    yield Table([["solver", "status", "runs", "first problem", "its cause"], *rows[:_MAX_CAUSES]])
    if len(rows) > _MAX_CAUSES:
        yield f"{len(rows) - _MAX_CAUSES:,} more causes are in the store: see wecbench results."


def _forces(groups: Sequence[Sequence[Record]]) -> Iterator[Block]:
    charts: list[Chart] = []
    for group in groups:
        series = [
            Series(record.formulation, record.time, record.control, solver=record.formulation)
            for record in group
            if record.control
        ]
        if series and len(charts) < _MAX_FORCES:
            charts.append(Chart(label(group[0]), "time (s)", "force (N)", series))
    if charts:
        yield Figure(
            "forces", "Each solver's force. Where they agree, the curves coincide.", charts
        )
