"""A year's tables. The first row of each is its header."""

from collections.abc import Sequence

from wecbench.base.text import Rows, significant
from wecbench.problem import Problem
from wecbench.studies.site.cells import in_words
from wecbench.studies.site.wear import loads_of, overruns_of
from wecbench.studies.site.year import JOULES_PER_MWH, Year


def _span(year: Year) -> str:
    return "a year" if year.is_whole else f"in {significant(year.counted_hours)} hours"


def _ends(interval: Sequence[float] | None, unit: float = 1.0) -> str:
    return " to ".join(significant(end / unit) for end in interval or ()) or "-"


def _megawatt_hours(energy: float | None) -> str:
    return significant(energy and energy / JOULES_PER_MWH)


def pto_units(problem: Problem) -> tuple[str, str]:
    """Return those of the force and of the stroke."""
    turns = problem.per_force(problem.device.rotary or False)
    forces = dict.fromkeys("N m" if is_turning else "N" for is_turning in turns)
    strokes = dict.fromkeys("rad" if is_turning else "m" for is_turning in turns)
    return " or ".join(forces), " or ".join(strokes)


def energy_rows(year: Year) -> Rows:
    has_losses = year.efficiency < 1
    energy = f"{'net ' if has_losses else ''}MWh {_span(year)}"
    header = ["controller", energy, "95% interval", "absorbed MWh", "mean power (W)"]
    rows = [[*header, "MPC over it", "verdict on the MPC"]]
    for name in year.shown:
        ratio = year.ratio("mpc", name)
        rows.append(
            [
                in_words(name),
                _megawatt_hours(year.energy(name)),
                _ends(year.interval(name), JOULES_PER_MWH),
                _megawatt_hours(year.absorbed.energy(name)),
                significant(year.mean_power(name)),
                *(["", ""] if name == "mpc" else [str(ratio), ratio.in_words]),
            ]
        )
    return rows if has_losses else [[*row[:3], *row[4:]] for row in rows]


def overrun_rows(year: Year) -> Rows:
    header = ["controller", f"overruns {_span(year)}", "95% interval", "seen in the runs"]
    rows = [[*header, "hours forfeited", "MWh without the rule", "MPC over it, without the rule"]]
    free = year.without_rule
    for name in year.shown:
        overruns = overruns_of(year, name)
        rows.append(
            [
                in_words(name),
                significant(float(f"{overruns.count:.2g}")),
                _ends([float(f"{end:.2g}") for end in overruns.interval or ()]),
                f"{overruns.seen:,}",
                significant(overruns.hours_forfeited),
                _megawatt_hours(free.energy(name)),
                "" if name == "mpc" else str(free.ratio("mpc", name)),
            ]
        )
    return rows


def load_rows(year: Year, problem: Problem) -> Rows:
    force, stroke = pto_units(problem)
    header = ["controller", f"force, 98% ({force})", f"stroke, 98% ({stroke})"]
    header += ["net power, 98% (W)", f"damage-equivalent load ({force})"]
    rows = [[*header, f"end-stop hits {_span(year)}", "score (W)"]]
    for name in year.shown:
        loads = loads_of(year, name, problem)
        figures = [loads.force_98, loads.stroke_98, loads.power_98, loads.equivalent_load]
        figures += [float(f"{loads.end_stop_hits:.2g}"), loads.score]
        rows.append([in_words(name), *map(significant, figures)])
    return rows


def _sea_state(year: Year) -> str:
    (cell,) = year.cells
    return f"{cell.hs:g} m, {cell.te:g} s"


def gain_rows(year: Year) -> Rows:
    header = ["Hs, energy period", "hours", "seeds", "best law", "its net power (W)"]
    header += ["the MPC's (W)", "MPC over it"]
    rows = [header + [f"{in_words(name)} over it" for name in year.contenders]]
    for alone in year.in_each_cell():
        (cell,) = alone.cells
        law = alone.best_law
        powers = [significant(cell.net_power[name]) for name in (law, "mpc")]
        ratios = [str(alone.ratio(name, law)) for name in ("mpc", *year.contenders)]
        counts = [significant(cell.hours), f"{cell.seeds:,}"]
        rows.append([_sea_state(alone), *counts, in_words(law), *powers, *ratios])
    return rows


def law_rows(year: Year, problem: Problem) -> Rows:
    force, stroke = pto_units(problem)
    damping = f"{force} s/{stroke}"
    header = ["Hs, energy period", "law", f"Kp ({damping})", f"Ki ({force}/{stroke})"]
    rows = [[*header, "guard's lead (s)", "its edge, of the stroke", f"its Kb ({damping})"]]
    for alone in year.in_each_cell():
        law = alone.best_law
        gains = alone.cells[0].gains[law]
        guard = [gains[name] if gains["lead"] else None for name in ("lead", "edge", "braking")]
        figures = map(significant, [gains["kp"], gains["ki"], *guard])
        rows.append([_sea_state(alone), in_words(law), *figures])
    return rows


def efficiency_rows(year: Year) -> Rows:
    compared = compared_with_laws(year)
    rows = [["efficiency", "best simple law", *map(in_words, compared)]]
    for other in year.at_each_efficiency():
        ratios = [str(other.ratio(name, other.best_law)) for name in compared]
        rows.append([f"{other.efficiency:g}", in_words(other.best_law), *ratios])
    return rows


def compared_with_laws(year: Year) -> list[str]:
    return [name for name in year.shown if name in ("mpc", "perfect_mpc", *year.contenders)]
