"""Sentences on what a year's energies do not show."""

from collections.abc import Sequence

from wecbench.base.text import counted, significant
from wecbench.controller.options import MAX_MARGIN
from wecbench.problem.discretisation import WORK_OBJECTIVES
from wecbench.simulation.record import LoopRecord
from wecbench.studies.site.binning import HOURS_A_YEAR
from wecbench.studies.site.year import Year

_MOST_REASONS = 3
_NOTABLE_COST = 0.1  # as a share of the work
_NOTABLE_FORFEIT = 0.01


def cautions(year: Year, runs: Sequence[LoopRecord]) -> list[str]:
    """The first run of an MPC must be that of the one that is studied."""
    mpc_runs = [run for run in runs if run.controller == "mpc"]
    sentences = _on_failures([run for run in runs if not run.passed])
    if not year.is_whole:
        sentences.append(
            f"Energies and ratios are over the {len(year.counted_cells):,} of "
            f"{counted(len(year.cells), 'cell')} in which all controllers have a result: "
            f"{significant(year.counted_hours)} hours of the year. The other cells are left "
            "out, so these are not annual energies."
        )
    if late := sum(bool(run.missed) for run in mpc_runs):
        sentences.append(f"The MPC missed its deadline in {counted(late, 'run')}.")
    if (hours := year.hours_forfeited("mpc")) > _NOTABLE_FORFEIT * HOURS_A_YEAR:
        sentences.append(
            f"The MPC forfeits {significant(hours)} hours a year by overrunning a limit. "
            f"{_remedy(year, mpc_runs[0])}"
        )
    if any(map(_pays_notable_costs, mpc_runs)):
        sentences.append(
            "The MPC pays the problem's costs, while the simpler laws are tuned for net power "
            "alone. To compare like with like, use the net objective and small costs."
        )
    if year.efficiency < 1 and mpc_runs[0].spec["cost"]["objective"] != "net":
        sentences.append('The MPC ignores the generator\'s losses; set cost.objective = "net".')
    return sentences


def _on_failures(failures: Sequence[LoopRecord]) -> list[str]:
    if not failures:
        return []
    first = failures[0].reason
    broken = dict.fromkeys(run.reason for run in failures if run.failed_part)
    broken.pop(first, None)
    return [
        f"{counted(len(failures), 'run')} had failures; the first: {first}.",
        *(f"In another run, {reason}." for reason in list(broken)[:_MOST_REASONS]),
    ]


def _remedy(year: Year, run: LoopRecord) -> str:
    knows_all = (run.forecast, run.estimator, run.plant_description) == ("perfect", "none", "model")
    is_exact = knows_all and not any(run.noise) and run.late == "apply"
    with_forecast = "perfect_mpc" in year.controllers and year.hours_forfeited("perfect_mpc")
    if is_exact or with_forecast > year.hours_forfeited("mpc") / 2 or run.margin >= MAX_MARGIN:
        return "A better forecast would not mend that: the machine's limits may be too tight."
    if run.reserve:
        return f"A --reserve above {run.reserve:g} may help."
    if run.margin:
        return f"It already keeps {100 * run.margin:g}% in hand; a --reserve of 1 may help."
    return "A --margin may help."


def _pays_notable_costs(run: LoopRecord) -> bool:
    if not run.work or run.objective is None or run.spec["cost"]["objective"] in WORK_OBJECTIVES:
        return False
    return run.objective < (1 - _NOTABLE_COST) * run.work
