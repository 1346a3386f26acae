"""A closed-loop sweep's first section: net power against each varied key."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from numbers import Real
from statistics import fmean
from typing import Any

import numpy as np

from wecbench.base.spread import NEGLIGIBLE, mean_interval
from wecbench.base.text import counted, duration, number, significant
from wecbench.problem import load
from wecbench.problem.waves import is_seeded
from wecbench.report.document import Block, Chart, Figure, Heading, Series, Table
from wecbench.simulation.stroke_rule import RULE
from wecbench.studies.sweep.settings import LoopSweep, Setting

_MOST_SWEEPS = 12
_MOST_LINES = 8
_MOST_ROWS = 200
_MOST_NAMED_TIES = 5
_WIDE_RANGE = 20.0  # of a key's values, from which its axis is logarithmic
_SAME_SPAN = 1.1
_METHOD = (
    f"Net power is after the generator's losses and the warm-up. {RULE} A setting ties with the "
    "best if their difference, as a share in each sea, is within its 95% interval or within "
    f"{NEGLIGIBLE:.0%}."
)


def earnings(sweeps: Sequence[LoopSweep]) -> Iterator[Block]:
    largest = sorted(sweeps, key=lambda sweep: -len(sweep.settings))[:_MOST_SWEEPS]
    for place, sweep in enumerate(largest, 1):
        if len(sweeps) > 1:
            keys = " and ".join(sweep.words(key).name for key in sweep.keys)
            yield Heading(f"{sweep.problem}, against {keys}" if keys else sweep.problem, 3)
        yield _verdict(sweep)
        # A cold start finds the same optimum, so its chart would be flat.
        charts = [_chart(sweep, key) for key in sweep.keys if key != "loop.cold"]
        if charts:
            caption = "Means over the seeds. Bars are 95% intervals, where there are several."
            yield Figure(f"net-power{f'-{place}' if place > 1 else ''}", caption, charts)
        yield _table(sweep)
        yield from _cautions(sweep)
    if len(sweeps) > len(largest):
        yield f"{counted(len(sweeps) - len(largest), 'smaller sweep')} are in the store."
    yield _METHOD


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _text(value: Any) -> str:
    return number(value) if _is_number(value) else str(value)[:30]


def _described(sweep: LoopSweep, setting: Setting, keys: Sequence[str], with_solver: bool) -> str:
    parts = [setting.solver] if with_solver else []
    for key in keys:
        name, unit = sweep.words(key)
        parts.append(f"{name} {_text(setting.values[key])} {unit}".strip())
    return ", ".join(parts)


def _has_rivals(sweep: LoopSweep) -> bool:
    """Tell whether the solver sets settings apart, beside their keys."""
    return len({repr(setting.values) for setting in sweep.settings}) < len(sweep.settings)


def _ends(setting: Setting) -> str:
    return " to ".join(map(significant, setting.interval or ()))


def _verdict(sweep: LoopSweep) -> str:
    best = sweep.settings[0]
    power = f"{significant(best.power)} W" + (f" ({_ends(best)})" if best.interval else "")
    if len(sweep.settings) == 1:
        return f"{best.solver} nets {power}."
    names = [
        _described(sweep, each, sweep.keys, _has_rivals(sweep)) for each in (best, *sweep.ties)
    ]
    ties = "; ".join(names[1 : 1 + _MOST_NAMED_TIES])
    if len(sweep.ties) > _MOST_NAMED_TIES:
        ties += f"; and {len(sweep.ties) - _MOST_NAMED_TIES:,} more"
    ending = f"It ties with: {ties}." if ties else "No other setting ties with it."
    return f"The best setting nets {power}: {names[0]}. {ending}"


def _cautions(sweep: LoopSweep) -> Iterator[str]:
    runs = [run for setting in sweep.settings for run in setting.runs.values()]
    if len(runs) == len(sweep.settings) > 1 and is_seeded(load(runs[0].spec).wave):
        yield "That is one sea, which may favour any setting. For intervals, add --vary seed=1:5:5."
    spans = [run.windows * run.update for run in runs]
    if max(spans) > _SAME_SPAN * min(spans):
        yield (
            f"The runs last from {duration(min(spans))} to {duration(max(spans))}, so they do not "
            "meet the same waves. Fix --update and --windows to compare like with like."
        )
    if len(sweep.settings) > _MOST_ROWS:
        yield f"{len(sweep.settings) - _MOST_ROWS:,} settings that net less are in the store."


def _table(sweep: LoopSweep) -> Table:
    header = [sweep.words(key).label for key in sweep.keys]
    header += ["solver", "net power (W)", "95% interval", "against the best", "seeds"]
    rows = [[*header, "worst overrun", "failed windows", "best simple law (W)"]]
    best = sweep.settings[0]
    for setting in sweep.settings[:_MOST_ROWS]:
        loss = f"{setting.power / best.power - 1:+.1%}" if best.power > 0 else "less"
        tie = ", a tie" if setting.is_tied_with(best) else ""
        runs = setting.runs.values()
        rows.append(
            [
                *(_text(setting.values[key]) for key in sweep.keys),
                setting.solver,
                significant(setting.power),
                _ends(setting) or "-",
                "the best" if setting is best else loss + tie,
                f"{len(runs):,}",
                f"{max(run.overrun or 0.0 for run in runs):.1%}",
                f"{sum(run.failed for run in runs):,}",
                significant(fmean(setting.law_powers) if setting.law_powers else None),
            ]
        )
    return Table(rows)


def _series(name: str, places: list[float], samples: list[list[float]], **look: Any) -> Series:
    order = np.argsort(places)
    ends = np.array([mean_interval(each) or (np.nan, np.nan) for each in samples])[order]
    means = np.array(list(map(fmean, samples)))[order]
    return Series(name, np.array(places)[order], means, spread=tuple(ends.T), **look)


def _chart(sweep: LoopSweep, key: str) -> Chart:
    """With many other settings, it has only the lines through the best one's."""
    others = [other for other in sweep.keys if other != key]
    best = sweep.settings[0]
    at_best = _described(sweep, best, others, with_solver=False)
    lines: dict[str, list[Setting]] = defaultdict(list)
    for setting in sweep.settings:
        lines[_described(sweep, setting, others, _has_rivals(sweep))].append(setting)
    through_best = lines[_described(sweep, best, others, _has_rivals(sweep))]
    if len(lines) > _MOST_LINES:
        lines = {
            name: line
            for name, line in lines.items()
            if _described(sweep, line[0], others, with_solver=False) == at_best
        }
    values = [setting.values[key] for setting in sweep.settings]
    is_numeric = all(map(_is_number, values))
    categories = [] if is_numeric else sorted(set(map(_text, values)))

    def places(line: Sequence[Setting]) -> list[float]:
        given = [setting.values[key] for setting in line]
        return given if is_numeric else [categories.index(_text(value)) for value in given]

    series = [
        _series(
            name or ("net power" if key == "loop.controller" else line[0].solver),
            places(line),
            [list(setting.powers.values()) for setting in line],
            style="dots" if categories else "line+dots",
            solver=line[0].solver if _has_rivals(sweep) else None,
        )
        for name, line in lines.items()
    ]
    if with_laws := [setting for setting in through_best if setting.law_powers]:
        name = ", ".join(filter(None, ["best simple law", at_best]))
        samples = [setting.law_powers for setting in with_laws]
        style = "rings" if categories else "dashed"
        series.append(_series(name, places(with_laws), samples, style=style))
    words = sweep.words(key)
    return Chart(
        f"Net power against the {words.name}",
        words.label,
        "net power (W)",
        series,
        logx=is_numeric and 0 < _WIDE_RANGE * min(values) <= max(values),
        categories=categories,
    )
