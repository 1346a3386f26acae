"""The report on a ranking."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import geometric_mean

import numpy as np

from wecbench.base.text import counted, duration, significant
from wecbench.report.document import Block, Chart, Code, Document, Figure, Heading, Series, Table
from wecbench.solving.result import Record
from wecbench.studies.rank.protocol import CONTENDER
from wecbench.studies.rank.run import Ranking
from wecbench.studies.rank.standings import MODES, FamilyStandings, Standing
from wecbench.studies.sweep.report import software

OURS = "riccati"
Families = Mapping[str, FamilyStandings]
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


def rank_report(records: Sequence[Record], command: str | None = None) -> Document:
    ranking = Ranking(records)
    families = ranking.standings
    solvers = _solvers(families)
    commands = [
        *(each["command"] or "# wecbench.rank(...), from Python" for each in records[-1:]),
        command,
    ]
    blocks: list[Block] = [Heading("The answer"), *_answer(ranking), Table(ranking.rows())]
    for mode in MODES:
        blocks += [
            Heading(f"Times, {mode}"),
            "Each cell has the median, the 99th percentile and the worst time, and then the worst "
            "as a share of Tc.",
            _times(families, solvers, mode),
            overview(families, mode),
        ]
    blocks += [Heading("Failures"), *_failures(families), Heading("Profiles"), _profiles(families)]
    blocks += [
        Heading("The families"),
        *_families(families),
        Heading("Set-ups"),
        *_setups(families),
    ]
    timed = [
        each.record for family in families.values() for each in family.by_mode["warm"].values()
    ]
    blocks += [Heading("Machine, method and limits"), software(timed or records), *_METHOD]
    blocks += ["To reproduce this report:", Code("\n".join(dict.fromkeys(filter(None, commands))))]
    return Document("wecbench ranking", blocks)


def _solvers(families: Families) -> dict[str, str]:
    """Name and label, the quickest first."""
    medians: dict[str, list[float]] = {}
    labels = {}
    for family in families.values():
        for name, each in family.by_mode["warm"].items():
            medians.setdefault(name, []).append(min(each.median, 1e3))
            labels[name] = family.label(name)
    return {
        name: labels[name]
        for name in sorted(medians, key=lambda name: geometric_mean(medians[name]))
    }


def _answer(ranking: Ranking) -> Iterator[Block]:
    families = ranking.standings
    for mode in MODES:
        wins: dict[str, list[str]] = {}
        for name, winners in ranking.winners.items():
            wins.setdefault(winners[mode] or "no solver", []).append(name)
        parts = [
            f"{solver} in {'every family' if len(own) == len(families) > 1 else ', '.join(own)}"
            for solver, own in wins.items()
        ]
        yield f"Fastest in the median, {mode}: {'; '.join(parts)}."
    in_time = [
        label
        for name, label in _solvers(families).items()
        if all(
            name in family.order("warm")
            and family.by_mode["warm"][name].percentile(100) <= family.record["update"]
            for family in families.values()
        )
    ]
    yield f"Correct and within Tc on every warm window replayed: {', '.join(in_time) or 'none'}."
    if OURS in _solvers(families):
        yield from _ours(families)


def _ours(families: Families) -> Iterator[Block]:
    sentences = [f"{OURS} is wecbench's own solver. It goes through the same protocol as the rest."]
    for mode in MODES:
        for figure, share in (("median", 50), ("99th percentile", 99)):
            leads = {name: family.lead(OURS, mode, share) for name, family in families.items()}
            ratios = [lead[1] for lead in leads.values() if lead]
            lost = [
                name for name, family in families.items() if family.order(mode, share)[:1] != [OURS]
            ]
            if ratios:
                sentences.append(
                    f"{mode.title()}, {figure}: the best other solver takes "
                    f"{significant(geometric_mean(ratios))} times as long (geometric mean; "
                    f"{significant(min(ratios))} to {significant(max(ratios))} by family)"
                    + (f", and {OURS} is not first in {', '.join(lost)}." if lost else ".")
                )
    yield " ".join(sentences)


def _cell(standing: Standing | None, update: float) -> str:
    if standing is None or not standing.solved:
        return standing.record["status"] if standing else "-"
    times = [standing.percentile(share) for share in (50, 99, 100)]
    total = len(standing.times)
    notes = [f"{significant(100 * times[-1] / update)}%", *["late"] * (times[-1] > update)]
    notes += [f"{total - standing.solved} failed"] * standing.has_failures
    notes += [counted(total, "window")] * (total < standing.record["replay"]["of"])
    return f"{' / '.join(map(duration, times))}; {', '.join(notes)}"


def _times(families: Families, solvers: Mapping[str, str], mode: str) -> Table:
    rows = [["family", "Tc", *solvers.values()]]
    for name, family in families.items():
        update = family.record["update"]
        table = family.by_mode[mode]
        rows.append([name, duration(update), *(_cell(table.get(each), update) for each in solvers)])
    return Table(rows)


def overview(families: Families, mode: str) -> Figure:
    solvers = _solvers(families)
    series = []
    for nudge, (name, label) in zip(
        np.linspace(-0.35, 0.35, len(solvers) + 2)[1:], solvers.items(), strict=False
    ):
        points = [
            (
                at + nudge,
                own.median / family.record["update"],
                own.percentile(100) / family.record["update"],
            )
            for at, family in enumerate(families.values())
            if (own := family.by_mode[mode].get(name)) and own.solved
        ]
        if points:
            places, medians, worst = np.transpose(points)
            series.append(Series(label, places, medians, "dots", (medians, worst), label))
    chart = Chart(
        f"Solve time over Tc, {mode}",
        "",
        "time / Tc",
        series,
        False,
        True,
        {"Tc": 1},
        None,
        list(families),
    )
    return Figure(f"times-{mode}", "Dots are medians, and bars reach the worst window.", [chart])


def _failures(families: Families) -> Iterator[Block]:
    rows = [["family", "solver", "start", "failed", "first cause"]]
    for name, family in families.items():
        for mode, table in family.by_mode.items():
            for solver, each in table.items():
                if each.has_failures:
                    total = len(each.times)
                    cause = f"{each.record['status']}: {each.record['reason']}"
                    count = f"{total - each.solved} of {total}" if total else "declined"
                    rows.append([name, family.label(solver), mode, count, cause[:160]])
    yield Table(rows) if len(rows) > 1 else "Every solver passed every window that it replayed."


def _profiles(families: Families) -> Figure:
    charts = []
    for mode in MODES:
        ratios: dict[str, list[np.ndarray]] = {name: [] for name in _solvers(families)}
        for family in families.values():
            table = family.by_mode[mode]
            best = np.full(family.record["replay"]["of"], np.inf)
            for each in table.values():
                best[: len(each.times)] = np.fmin(best[: len(each.times)], each.times)
            for name, each in table.items():
                ratios[name].append(each.times / best[: len(each.times)])
        reach = max(
            (np.nanmax(each, initial=1) for own in ratios.values() for each in own), default=1
        )
        factors = np.geomspace(1, 1.5 * reach, 200)
        series = []
        for name, label in _solvers(families).items():
            shares = [(each <= factors[:, None]).mean(axis=1) for each in ratios[name] if len(each)]
            series.append(
                Series(
                    label, factors, sum(shares, 0 * factors) / len(families), "step", solver=label
                )
            )
        charts.append(Chart(mode, "factor of the fastest time", "share of windows", series, True))
    caption = "Dolan-More profiles. Each family weighs the same. Higher and further left is better."
    return Figure("profiles", caption, charts)


def _families(families: Families) -> Iterator[Block]:
    rows = [["family", "what it tests", "states", "forces", "steps", "windows", "active"]]
    for name, family in families.items():
        record = family.record
        notes = family.record["replay"]
        device = record["spec"]["device"]
        sizes = len(device["A"]), np.size(device["b"][0]), record["steps"], notes["of"]
        rows.append(
            [
                name,
                notes["about"] or "-",
                *(f"{each:,}" for each in sizes),
                f"{notes['active']:.1%}",
            ]
        )
        if len(rows) == 2 and notes["set"]:
            part = "a quick part of " * notes["quick"]
            yield f"This is {part}version {notes['set']} of the standard set."
    yield Table(rows)
    yield "Active is the share of the planned forces at which some limit binds."


def _words(options: Mapping[str, object]) -> str:
    return " ".join(f"{key}={str(value).lower()}" for key, value in options.items()) or "default"


def _setups(families: Families) -> Iterator[Block]:
    rows = [["family", "solver", "set-ups tried", "warm", "cold"]]
    details: dict[tuple[str, str], str] = {}
    for name, family in families.items():
        for solver, warm in family.by_mode["warm"].items():
            tried = sum(each["replay"]["solver"] == solver for each in family.tuning) // len(MODES)
            chosen = [_words(family.by_mode[mode][solver].record["options"]) for mode in MODES]
            rows += [[name, family.label(solver), str(tried), *chosen]] * bool(tried)
            details |= {
                (solver, key): value for key, value in warm.record.get("details", {}).items()
            }
    yield from (f"{solver}, {key}: {value}." for (solver, key), value in details.items())
    yield Table(rows) if len(rows) > 1 else "No solver here has set-ups to choose from."
