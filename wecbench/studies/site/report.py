"""The report on a year at a site."""

from typing import Any

import numpy as np

from wecbench.base.spread import NEGLIGIBLE
from wecbench.base.text import Rows, counted, duration, significant
from wecbench.report.document import Block, Code, Document, Heading, Table
from wecbench.simulation.loads import WOHLER_EXPONENT
from wecbench.simulation.stroke_rule import RULE
from wecbench.studies.site import figures, tables
from wecbench.studies.site.cells import BUILT_IN, in_words
from wecbench.studies.site.result import Site
from wecbench.studies.site.wear import NEAR_LIMIT
from wecbench.studies.site.year import Ratio, Year
from wecbench.studies.software_table import software_table

_ON_OVERRUNS = (
    f"{RULE} Overruns within two wave periods of each other count as one. Their interval is that "
    "of rare events, so it reaches above 0 even if the runs saw none. It leaves out the sea states "
    f"in which the motion stayed below {NEAR_LIMIT:.0%} of its limits. The laws are tuned under "
    "the rule, and are not tuned again without it."
)
_ON_LOADS = (
    "The percentiles are of each signal's size, over the whole year. The damage-equivalent load is "
    "the force's range at 1 Hz that does the same damage, by rainflow counting with a Wöhler "
    f"exponent of {WOHLER_EXPONENT}. A hit is a move beyond the stroke limit. The score is that of "
    "the WECCCOMP and WAPPAC competitions, with the mean net power as it happened."
)
_ON_LAWS = (
    "These are your alternative to the MPC. A law applies -(Kp v + Ki z). Its guard holds that to "
    "at most Kb ((edge - z) / lead - v), and likewise downwards. A blocked law applies no force "
    "that would feed power back. The gains change with the sea state, which a real law must know."
)


def site_report(site: Site, command: str) -> Document:
    year = site.year
    blocks: list[Block] = [Heading("The answer"), *answer(site), Table(site.rows()), *site.warnings]
    if year.counted_cells:
        blocks += [
            Heading("Where the MPC gains"),
            figures.gain_map(year),
            Table(tables.gain_rows(year)),
            Heading("Overruns"),
            Table(tables.overrun_rows(year)),
            _ON_OVERRUNS,
            Heading("Loads"),
            Table(tables.load_rows(year, site.problem)),
            _ON_LOADS,
            *_by_efficiency(year),
            Heading("The best law's gains"),
            _ON_LAWS,
            Table(tables.law_rows(year, site.problem)),
        ]
    blocks += [
        Heading("Sea state by sea state"),
        figures.power_matrices(year),
        figures.year_maps(year.cells),
        Heading("The machine"),
        Table(_machine_rows(site)),
        Heading("Method and limits"),
        *_method(site),
        software_table(run for run in site.runs if run.controller == "mpc"),
        "To reproduce this report:",
        Code(command),
    ]
    return Document(f"Is MPC worth it? A year of {site.mpc_run.problem} at one site", blocks)


def _compared(ratio: Ratio, rival: str) -> str:
    nets = f"It nets {ratio} times as much." if ratio.ratio is not None else ""
    nets = nets or "There is no ratio, since that rival nets next to nothing."
    if ratio.verdict in ("better", "worse"):
        return f"The MPC is {ratio.verdict} than {rival}. {nets}"
    return f"The MPC against {rival}: {ratio.in_words}. {nets}"


def answer(site: Site) -> list[str]:
    """Return its paragraphs."""
    year = site.year
    run = site.mpc_run
    if not year.counted_cells:
        return ["No sea state has a result for every controller."]
    law = year.best_law
    on_laws = _compared(year.ratio("mpc", law), f"the best simple law, the {in_words(law)}")
    free = year.without_rule
    if (ratio := free.ratio("mpc", free.best_law)).ratio is not None:
        whose = "" if free.best_law == law else f", over the {in_words(free.best_law)}"
        on_laws += f" Without the rule on the stroke, that is {ratio}{whose}."
    paragraphs = [on_laws]
    for name in year.contenders:
        rival = f"the {in_words(name)}" if name in BUILT_IN else name
        paragraphs.append(_compared(year.ratio("mpc", name), rival))
    conditions = (
        f"That is at an efficiency of {year.efficiency:g}, with {run.formulation} and the "
        f"{run.custom.get('forecast', run.forecast)} forecast."
    )
    if "perfect_mpc" in year.controllers:
        conditions += f" It nets {year.ratio('mpc', 'perfect_mpc')} of what a perfect one does."
    if year.mean_seeds > 1:
        conditions += f" Intervals are of 95%, with {year.mean_seeds:g} seeds a cell on average."
    else:
        conditions += " One seed gives no interval, so give more --seeds."
    if site.span_hours is not None:
        conditions += f" The record spans {significant(site.span_hours)} hours."
    worst = significant(100 * max(cell.worst_over_update or 0 for cell in year.cells))
    return [
        *paragraphs,
        f"{conditions} The worst latency is {worst}% of Tc = {duration(run.update)}.",
    ]


def _by_efficiency(year: Year) -> list[Block]:
    if len(year.at_each_efficiency()) < 2:
        return []
    return [
        Heading("Against the efficiency"),
        "Net energy over that of the best simple law, which is tuned again for each efficiency.",
        Table(tables.efficiency_rows(year)),
        figures.efficiency_figure(year),
    ]


def _listed(values: Any, unit: str) -> str | None:
    if values is None:
        return None
    return f"{', '.join(map(significant, np.ravel(values)))} {unit}".strip()


def _machine_rows(site: Site) -> Rows:
    run = site.mpc_run
    problem = site.problem
    limits = problem.limits
    force, stroke = tables.pto_units(problem)
    facts = {
        "force limit": _listed(limits.gamma, force),
        "stroke limit": _listed(limits.delta, stroke),
        "limit on the force's rate": _listed(limits.rate, f"{force}/s"),
        "speed limit": _listed(limits.speed, f"{stroke}/s"),
        "rating": _listed(limits.rating, "W"),
        "most power fed back": _listed(limits.reverse, "W"),
        "efficiency": f"{problem.cost.efficiency:g}",
        "drag": _listed(run.drag or problem.device.drag, f"{force} s^2/{stroke}^2"),
        "PTO's lag": _listed(problem.device.lag, "s"),
        "plant": run.plant_description,
        "sensors' noise": f"{run.noise[0]:g} {stroke}, {run.noise[1]:g} {stroke}/s",
        "estimator": run.custom.get("estimator", run.estimator),
        "MPC's horizon": f"{duration(run.horizon)}, in {counted(run.steps, 'step')}",
        "its margin": f"{100 * run.margin:g}% of the limits on the motion" if run.margin else None,
        "its reserves": f"{run.reserve:g} times the usual ones" if run.reserve else None,
        "its delay": duration(run.delay) if run.delay else None,
    }
    return [["the machine's", "is"], *([name, value] for name, value in facts.items() if value)]


def _method(site: Site) -> list[Block]:
    year = site.year
    blocks: list[Block] = [
        f"The site has {counted(len(year.cells), 'cell')}, and a year has 8,766 hours. Each cell "
        "is run in seas at its centre, which do not repeat. All controllers meet the same seas, "
        "and a ratio pairs them. Cells with more energy and spread get more seeds.",
        f"An interval is Student's, and is at least {NEGLIGIBLE:.0%} either way. It covers the "
        "luck of the seas that were run. It does not cover errors of the model or the record, or "
        "an overrun too rare for those seas: the section on overruns has that risk.",
        "The simple laws are tuned for net energy in each cell, on other seeds. They have exact "
        "sensors, and the same drive.",
    ]
    if year.contenders:
        blocks.append(
            f"The further controllers ({', '.join(map(in_words, year.contenders))}) have the MPC's "
            "sensors, estimator and forecast, and act at every step with no delay."
        )
    if "learned" in year.contenders:
        blocks.append(
            "The learned network has no solver. It was trained once for all sea states, on the "
            "MPC's model and in other seas."
        )
    return [*blocks, "The hydrodynamics are linear, which flatters every controller in high seas."]
