"""The report on a ranking."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from statistics import geometric_mean

import numpy as np

from wecbench.base.ranking import TIE, is_tie
from wecbench.base.text import Rows, counted, duration, significant
from wecbench.deploy.request import kilobytes
from wecbench.report.document import Block, Code, Document, Heading, Table
from wecbench.studies.rank.figures import overview, profiles
from wecbench.studies.rank.protocol import CONTENDER, as_words
from wecbench.studies.rank.replay import ReplayNotes, ReplayRecord
from wecbench.studies.rank.result import Ranking
from wecbench.studies.rank.standings import (
    MODES,
    Families,
    FamilyStandings,
    Standing,
    solver_labels,
)
from wecbench.studies.rank.summary import summary_rows
from wecbench.studies.software_table import software_table

OURS = "riccati"
_ENOUGH_WINDOWS = 100  # for a 99th percentile
_JUDGE = (
    "The judge checks every answer against a certified bound, after the timing. Times are of "
    "passing answers only, and a solver with a failure cannot win a family."
)
_FROM_PYTHON = (
    "Each time is of a Python call on one thread. Solvers marked untuned run through qpsolvers, "
    "which sets them up anew in each solve, so their times are upper limits."
)
_FROM_C = (
    "Each time is of a call from C on one thread. riccati, DAQP, OSQP and all adapters are built "
    "with one compiler and the same flags, for this processor. HPIPM is a prebuilt library. Every "
    "rival gets riccati's own table or sweep for the optimum with no limits."
)
_METHOD = (
    "Each family's closed loops are recorded once, after a warm-up. Every solver replays the same "
    "windows: warm, from its own answer to the window before, and cold. A time runs from the state "
    "and the forecast in to the force out. Building is not in it. A window of net "
    "energy is one convex QP, about the last plan: no solver is timed on the nonlinear problem.",
    "A solver's set-ups are tried on earlier windows of the loop, never on the timed ones. If the "
    "chosen set-up fails on a timed window, the next ones are tried. A failure counts only if they "
    "all share it, and otherwise the failed try is added to the window's time.",
    f"Solvers take turns. Those within {CONTENDER} times of the best replay every window several "
    "times, and a window counts at its fastest. A slower solver stops when its allowance of time "
    "is used, and the tables say after how many windows. Medians within "
    f"{TIE - 1:.0%} of the best are a tie.",
    "Lateness is judged on the paced replay. It evicts the caches before each warm solve, as a "
    "controller's sleep does. Every solver runs it twice, and a window counts at the faster. That "
    "leaves out the machine's own interruptions: keep a margin for those.",
    _JUDGE,
)
_EXACT = "exact state and perfect forecast"
_CAUSAL = "causal controller"
_LOOPS = {
    _CAUSAL: "The causal controller has noisy sensors and forecasts the waves itself. So the "
    "forecast moves at every step, and so do the limits, which it narrows by its reserves. Where "
    "it had to widen a limit, the window is the widened QP: the try that proved the stated one "
    "infeasible is not timed.",
    _EXACT: "With an exact state and a perfect forecast, the last plan is nearly this window's "
    "answer. That flatters every warm start.",
}
_BOARD_METHOD = (
    "Each solver replayed the same recorded windows from C: warm, from its own answer to the "
    "window before, and cold. A time runs from the state and forecast in to the force out. On a "
    "computer, a window counts at the fastest of five passes. A rival ran with its usual set-up.",
    _JUDGE,
)


def _method(notes: ReplayNotes) -> tuple[str, ...]:
    if notes.from_log:
        return _BOARD_METHOD
    return (_FROM_C if notes.native else _FROM_PYTHON, *_METHOD)


def _by_loop(families: Families) -> dict[str, Families]:
    """The causal families come first, since a real controller meets those."""
    groups: dict[str, Families] = {_CAUSAL: {}, _EXACT: {}}
    for name, family in families.items():
        groups[_CAUSAL if family.record.replay.causal else _EXACT][name] = family
    return {loop: group for loop, group in groups.items() if group}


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


def rank_report(ranking: Ranking, command: str | None = None, opening: Rows = ()) -> Document:
    families = ranking.standings
    first: list[Block] = [Heading("The controller"), Table(opening)] if opening else []
    blocks: list[Block] = [
        *first,
        Heading("The solvers" if opening else "The answer"),
        *_summary(families),
        *_answer(families),
        Table(ranking.rows()),
    ]
    for mode in MODES:
        blocks += [Heading(f"Times, {mode}"), overview(families, mode), _times(families, mode)]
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
        *_method(latest.replay),
        *(_LOOPS[loop] for loop in _by_loop(families)),
        "To reproduce this report:",
        Code("\n".join(commands)),
    ]
    return Document(_title(families, latest.replay), blocks)


def _title(families: Families, notes: ReplayNotes) -> str:
    subject = next(iter(families))[:60] if len(families) == 1 else f"{len(families)} families"
    if notes.from_log:
        return f"A bench's log of {subject}: does it fit, and is it in time?"
    return f"Which solver is fastest on {subject}, called from {'C' if notes.native else 'Python'}?"


def _summary(families: Families) -> Iterator[Block]:
    for loop, group in _by_loop(families).items():
        whose = f"{len(group)} families" if len(group) > 1 else "one family"
        yield f"On the windows of {whose} with the {loop}:"
        yield Table(summary_rows(group))
        if len(rows := _our_lead(group)) > 1:
            yield f"This is the best other solver's time over that of {OURS}, on those windows."
            yield Table(rows)
    yield (
        "A solver's time is the geometric mean of the families' medians, shifted by 1 us, over the "
        "best solver's. A family in which it fails a window, or which it declines, counts as Tc."
    )


def _answer(families: Families) -> Iterator[Block]:
    for mode in MODES:
        wins = defaultdict(list)
        for name, family in families.items():
            wins[" and ".join(sorted(family.ties(mode))) or "no solver"].append(name)
        parts = [
            f"{solver} in {'every family' if len(won) == len(families) > 1 else ', '.join(won)}"
            for solver, won in wins.items()
        ]
        yield f"Fastest in the median, {mode}: {'; '.join(parts)}."
    labels = solver_labels(families)
    in_time = [
        label
        for solver, label in labels.items()
        if all(family.is_in_time(solver) for family in families.values())
    ]
    yield f"Correct and within Tc on every warm window replayed: {', '.join(in_time) or 'none'}."
    if OURS in labels:
        yield f"{OURS} is wecbench's own solver. It goes through the same protocol as the rest."


def _paced_lead(family: FamilyStandings) -> float | None:
    worst = {
        name: family.paced[name].worst for name in family.order("warm") if name in family.paced
    }
    ours = worst.pop(OURS, None)
    return min(worst.values()) / ours if ours and worst else None


def _our_lead(families: Families) -> Rows:
    factors: dict[str, dict[str, float]] = defaultdict(dict)
    for name, family in families.items():
        figures = {"median": 50}
        if family.record.replay.of >= _ENOUGH_WINDOWS:
            figures["99th percentile"] = 99
        figures["worst"] = 100
        for mode, (figure, share) in product(MODES, figures.items()):
            if lead := family.lead(OURS, mode, share):
                factors[f"{mode}, {figure}"][name] = lead.factor
        if factor := _paced_lead(family):
            factors["paced, worst"][name] = factor
    rows = [["figure", "geometric mean", "by family", f"{OURS} loses in", "it ties in"]]
    for figure, by_family in factors.items():
        values = by_family.values()
        lost = [
            f"{name} ({significant(factor)})"
            for name, factor in by_family.items()
            if factor < 1 / TIE
        ]
        tied = [name for name, factor in by_family.items() if is_tie(factor)]
        spread = f"{significant(min(values))} to {significant(max(values))}"
        mean = significant(geometric_mean(values))
        rows.append([figure, mean, spread, ", ".join(lost) or "-", ", ".join(tied) or "-"])
    return rows


def _cells(standing: Standing, longest: float, update: float) -> list[str]:
    if not standing.solved:
        return ["-", "-", "-", "-", standing.record.status]
    total = len(standing.times)
    notes = ["late"] if longest > update else []
    if standing.has_failures:
        notes.append(f"{total - standing.solved} failed")
    if total < standing.record.replay.of:
        notes.append(counted(total, "window"))
    return [
        duration(standing.median),
        duration(standing.percentile(99)) if total >= _ENOUGH_WINDOWS else "-",
        duration(longest),
        f"{significant(100 * longest / update)}%",
        ", ".join(notes),
    ]


def _times(families: Families, mode: str) -> Table:
    is_paced = mode == "warm" and any(family.paced for family in families.values())
    worst = "worst, paced" if is_paced else "worst"
    rows = [["family", "solver", "median", "99th percentile", worst, "of Tc", "notes"]]
    for name, family in families.items():
        table = family.by_mode[mode]
        for solver, standing in sorted(table.items(), key=lambda row: row[1].median):
            longest = family.worst(solver, mode)
            rows.append([name, family.label(solver), *_cells(standing, longest, family.update)])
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
