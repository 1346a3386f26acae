"""The report on a ranking."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import geometric_mean

import numpy as np

from wecbench.base.text import Rows, counted, duration, significant
from wecbench.c.request import kilobytes
from wecbench.report.document import Block, Code, Document, Heading, Table
from wecbench.studies.rank.figures import overview, profiles
from wecbench.studies.rank.protocol import CONTENDER, as_words
from wecbench.studies.rank.replay import ReplayRecord
from wecbench.studies.rank.result import Ranking
from wecbench.studies.rank.standings import (
    MODES,
    Families,
    FamilyStandings,
    Standing,
    solver_labels,
)
from wecbench.studies.software_table import software_table

OURS = "riccati"
_METHOD = (
    "Each family is one closed loop, recorded once after a warm-up. Every solver replays the same "
    "windows: warm, from its own answer to the window before, and cold. A time runs from the state "
    "and the forecast in to the force out, as a Python call on one thread. Building is not in it.",
    "A solver's set-ups are tried on earlier windows of the loop, never on the timed ones. If the "
    "chosen set-up fails on a timed window, the next ones are tried, and a failure counts only if "
    "they all share it. Solvers marked untuned run through qpsolvers, which sets them up anew in "
    "each solve, so their times are upper limits.",
    f"Solvers take turns. Those within {CONTENDER} times of the best replay every window several "
    "times, and a window counts at its fastest. So the worst time is that of the hardest window, "
    "and leaves out the machine's own interruptions: keep a margin for those. A slower solver "
    "stops when its allowance of time is used, and the tables say after how many windows.",
    "The judge checks every answer against a certified bound, after the timing. Times are of "
    "passing answers only, and a solver with a failure cannot win a family.",
)
_BOARD_METHOD = (
    "Each solver replayed the same recorded windows from C: warm, from its own answer to the "
    "window before, and cold. A time runs from the state and forecast in to the force out. On a "
    "computer, a window counts at the fastest of five passes. A rival ran with its usual set-up.",
    _METHOD[-1],
)


def memory_rows(families: Families) -> Rows:
    """Empty unless the solvers ran from C."""
    rows = [["family", "solver", "flash", "RAM", "memory is"]]
    for name, family in families.items():
        for solver, standing in family.by_mode["warm"].items():
            details = standing.record.details
            if "flash" in details:
                sizes = [kilobytes(details[kind]) for kind in ("flash", "ram")]
                rows.append([name, solver, *sizes, details["memory"]])
    return rows if len(rows) > 1 else []


def rank_report(ranking: Ranking, command: str | None = None) -> Document:
    families = ranking.standings
    blocks: list[Block] = [Heading("The answer"), *_answer(families), Table(ranking.rows())]
    for mode in MODES:
        blocks += [
            Heading(f"Times, {mode}"),
            "Each cell has the median, the 99th percentile and the worst time, and then the worst "
            "as a share of Tc.",
            _times(families, mode),
            overview(families, mode),
        ]
    latest = ReplayRecord.from_json(ranking.records[-1])
    timed = [
        standing.record
        for family in families.values()
        for standing in family.by_mode["warm"].values()
    ]
    commands = [latest.command or "# wecbench.rank(...), from Python"]
    if command and command not in commands:
        commands.append(command)
    if memory := memory_rows(families):
        blocks += [Heading("Memory"), Table(memory)]
    blocks += [
        Heading("Failures"),
        _failures(families),
        Heading("Profiles"),
        profiles(families),
        Heading("The families"),
        *_families(families),
        Heading("Set-ups"),
        *_setups(families),
        Heading("Machine, method and limits"),
        software_table(timed or [latest]),
        *(_BOARD_METHOD if latest.replay.native else _METHOD),
        "To reproduce this report:",
        Code("\n".join(commands)),
    ]
    return Document("wecbench ranking", blocks)


def _answer(families: Families) -> Iterator[Block]:
    for mode in MODES:
        wins = defaultdict(list)
        for name, family in families.items():
            wins[family.winner(mode) or "no solver"].append(name)
        parts = [
            f"{solver} in {'every family' if len(won) == len(families) > 1 else ', '.join(won)}"
            for solver, won in wins.items()
        ]
        yield f"Fastest in the median, {mode}: {'; '.join(parts)}."
    labels = solver_labels(families)
    in_time = [
        label
        for solver, label in labels.items()
        if all(_is_in_time(solver, family) for family in families.values())
    ]
    yield f"Correct and within Tc on every warm window replayed: {', '.join(in_time) or 'none'}."
    if OURS in labels:
        yield _our_lead(families)


def _is_in_time(solver: str, family: FamilyStandings) -> bool:
    return solver in family.order("warm") and family.by_mode["warm"][solver].worst <= family.update


def _our_lead(families: Families) -> str:
    sentences = [f"{OURS} is wecbench's own solver. It goes through the same protocol as the rest."]
    for mode in MODES:
        for figure, share in (("median", 50), ("99th percentile", 99)):
            leads = [family.lead(OURS, mode, share) for family in families.values()]
            factors = [lead.factor for lead in leads if lead]
            lost = [
                name for name, family in families.items() if family.order(mode, share)[:1] != [OURS]
            ]
            if factors:
                ending = f", and {OURS} is not first in {', '.join(lost)}." if lost else "."
                sentences.append(
                    f"{mode.title()}, {figure}: the best other solver takes "
                    f"{significant(geometric_mean(factors))} times as long (geometric mean; "
                    f"{significant(min(factors))} to {significant(max(factors))} by family){ending}"
                )
    return " ".join(sentences)


def _cell(standing: Standing | None, update: float) -> str:
    if standing is None:
        return "-"
    if not standing.solved:
        return standing.record.status
    total = len(standing.times)
    notes = [f"{significant(100 * standing.worst / update)}%"]
    if standing.worst > update:
        notes.append("late")
    if standing.has_failures:
        notes.append(f"{total - standing.solved} failed")
    if total < standing.record.replay.of:
        notes.append(counted(total, "window"))
    times = (standing.median, standing.percentile(99), standing.worst)
    return f"{' / '.join(map(duration, times))}; {', '.join(notes)}"


def _times(families: Families, mode: str) -> Table:
    labels = solver_labels(families)
    rows = [["family", "Tc", *labels.values()]]
    for name, family in families.items():
        cells = [_cell(family.by_mode[mode].get(solver), family.update) for solver in labels]
        rows.append([name, duration(family.update), *cells])
    return Table(rows)


def _failures(families: Families) -> Block:
    rows = [["family", "solver", "start", "failed", "first cause"]]
    for name, family in families.items():
        for mode, table in family.by_mode.items():
            for solver, standing in table.items():
                if standing.has_failures:
                    total = len(standing.times)
                    count = f"{total - standing.solved} of {total}" if total else "declined"
                    cause = standing.record.outcome[:160]
                    rows.append([name, family.label(solver), mode, count, cause])
    return Table(rows) if len(rows) > 1 else "Every solver passed every window that it replayed."


def _families(families: Families) -> Iterator[Block]:
    rows = [["family", "what it tests", "states", "forces", "steps", "windows", "active"]]
    for name, family in families.items():
        notes = family.record.replay
        device = family.record.spec["device"]
        sizes = (len(device["A"]), np.size(device["b"][0]), family.record.steps, notes.of)
        cells = [f"{size:,}" for size in sizes]
        rows.append([name, notes.about or "-", *cells, f"{notes.active:.1%}"])
        if len(rows) == 2 and notes.set:
            part = "a quick part of " if notes.quick else ""
            yield f"This is {part}version {notes.set} of the standard set."
    yield Table(rows)
    yield "Active is the share of the planned forces at which some limit binds."


def _setups(families: Families) -> Iterator[Block]:
    rows = [["family", "solver", "set-ups tried", "warm", "cold"]]
    details = {}
    for name, family in families.items():
        for solver, warm in family.by_mode["warm"].items():
            tried = sum(run.replay.solver == solver for run in family.tuning) // len(MODES)
            if tried:
                chosen = [family.by_mode[mode][solver].record.options for mode in MODES]
                words = [as_words(options) or "default" for options in chosen]
                rows.append([name, family.label(solver), str(tried), *words])
            for key, value in warm.record.details.items():
                if key not in ("flash", "ram", "memory"):
                    details[solver, key] = f"{solver}, {key}: {value}."
    yield from details.values()
    yield Table(rows) if len(rows) > 1 else "No solver here has set-ups to choose from."
