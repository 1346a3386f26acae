"""Each controller's power in each sea state, and the energy of the year that they make up."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

import numpy as np

from wecbench.base.columns import Columns
from wecbench.base.spread import mean_interval, ratio_interval
from wecbench.base.text import Rows, counted, significant
from wecbench.controller.laws import LAWS, TITLES
from wecbench.problem.discretisation import WORK_OBJECTIVES
from wecbench.simulation.record import LoopRecord
from wecbench.studies.site.binning import HOURS_A_YEAR

NAMES = {
    "mpc": "MPC",
    "perfect_mpc": "MPC with a perfect forecast",
    "lossless_mpc": "lossless MPC",
    **{name: TITLES[name] for name in LAWS[::-1]},
}
JOULES_PER_MWH = 3.6e9
_MOST_REASONS = 3
_NOTABLE_COST = 0.1  # as a share of the work
_NOTABLE_FORFEIT = 0.01


class AtEfficiency(Columns):
    """Each controller's mean power in each seed's sea, in W."""

    efficiency: float
    absorbed: dict[str, list[float] | None]
    net: dict[str, list[float] | None]
    at_risk: dict[str, float]  # what one overrun would cost one of those


class CellResult(Columns):
    """`Site` says what the fields mean. They are the JSON of a cell."""

    hs: float
    te: float
    hours: float
    power: dict[str, float | None]
    net_power: dict[str, float | None]
    overrun: dict[str, float | None]
    forfeited: dict[str, float | None]
    gains: dict[str, dict[str, float]]
    worst: float | None
    worst_over_update: float | None
    failed: int
    status: str
    by_seed: list[AtEfficiency]  # the problem's own efficiency first


class Ratio(Columns):
    ratio: float | None
    interval: list[float] | None

    def __str__(self) -> str:
        if self.ratio is None:
            return "-"
        ends = f" ({self.interval[0]:.2f} to {self.interval[1]:.2f})" if self.interval else ""
        return f"{self.ratio:.2f}{ends}"


@dataclass(frozen=True)
class Year:
    cells: Sequence[CellResult]
    runs: Sequence[LoopRecord]
    case: int = 0  # which of the cells' efficiencies

    @property
    def efficiency(self) -> float:
        return self.cells[0].by_seed[self.case].efficiency

    def at_each_efficiency(self) -> list["Year"]:
        years = [dataclasses.replace(self, case=case) for case in range(len(self.cells[0].by_seed))]
        return sorted(years, key=lambda year: year.efficiency)

    @property
    def controllers(self) -> list[str]:
        return list(self.cells[0].power)

    @property
    def mpc_controllers(self) -> list[str]:
        return [name for name in self.controllers if name not in LAWS]

    @property
    def best_baseline(self) -> str:
        """Of equals, the simplest."""
        return max(LAWS, key=lambda name: self.energy(name) or 0.0)

    @property
    def mpc_runs(self) -> list[LoopRecord]:
        return [run for run in self.runs if run.controller == "mpc"]

    @cached_property
    def counted_cells(self) -> list[CellResult]:
        """Those in which every controller has a result. The others count for none of them."""
        return [cell for cell in self.cells if None not in cell.by_seed[self.case].net.values()]

    @property
    def counted_hours(self) -> float:
        return float(sum(cell.hours for cell in self.counted_cells))

    @property
    def is_whole(self) -> bool:
        return len(self.counted_cells) == len(self.cells)

    def by_seed(self, controller: str, is_net: bool = True) -> list[float]:
        """The energy in J, over the counted cells."""
        cases = [cell.by_seed[self.case] for cell in self.counted_cells]
        powers = [(case.net if is_net else case.absorbed)[controller] for case in cases]
        hours = [cell.hours for cell in self.counted_cells]
        return (3600 * np.array(hours) @ np.array(powers)).tolist() if cases else []

    def energy(self, controller: str, is_net: bool = True) -> float | None:
        return fmean(self.by_seed(controller, is_net)) if self.counted_cells else None

    def _doubt(self, controller: str) -> float:
        """Overruns are rare and dear, so a few seeds can miss them.

        This allows for the most that they would miss one time in 20, in the dearest cell.
        """
        risks = [
            cell.hours * cell.by_seed[self.case].at_risk[controller] for cell in self.counted_cells
        ]
        # A run can have several, so their count is Poisson's: the "rule of three".
        overruns_a_run = 3 / len(self.by_seed(controller))
        return float(3600 * max(risks) * overruns_a_run)

    def interval(self, controller: str, is_net: bool = True) -> list[float] | None:
        if not self.counted_cells:
            return None
        ends = mean_interval(self.by_seed(controller, is_net), self._doubt(controller))
        return None if ends is None else list(ends)

    def mean_power(self, controller: str) -> float | None:
        """Net, in W. Calms count to the time, and cells with no result do not."""
        energy = self.energy(controller)
        lost_hours = sum(cell.hours for cell in self.cells) - self.counted_hours
        return None if energy is None else energy / 3600 / (HOURS_A_YEAR - lost_hours)

    def ratio(self, controller: str, other: str) -> Ratio:
        """Of net energies."""
        energy = self.energy(controller)
        others = self.energy(other)
        if energy is None or others is None or others <= 0:
            return Ratio(ratio=None, interval=None)
        doubts = self._doubt(controller), self._doubt(other)
        ends = ratio_interval(self.by_seed(controller), self.by_seed(other), doubts)
        return Ratio(ratio=energy / others, interval=None if ends is None else list(ends))

    def hours_forfeited(self, controller: str) -> float:
        return float(sum(cell.hours * (cell.forfeited[controller] or 0) for cell in self.cells))

    def rows(self) -> Rows:
        span = "a year" if self.is_whole else f"in {significant(self.counted_hours)} hours"
        has_losses = self.efficiency < 1
        rows = [
            [
                "controller",
                f"{'net ' if has_losses else ''}MWh {span}",
                "95% interval",
                "absorbed MWh",
                "mean power (W)",
                "MPC over it",
                "hours forfeited",
            ]
        ]
        for name in self.controllers:
            energies = (self.energy(name), self.energy(name, is_net=False))
            net, absorbed = (significant(energy and energy / JOULES_PER_MWH) for energy in energies)
            ends = [significant(end / JOULES_PER_MWH) for end in self.interval(name) or ()]
            rows.append(
                [
                    name,
                    net,
                    " to ".join(ends) or "-",
                    absorbed,
                    significant(self.mean_power(name)),
                    "" if name == "mpc" else str(self.ratio("mpc", name)),
                    significant(self.hours_forfeited(name)),
                ]
            )
        return rows if has_losses else [[*row[:3], *row[4:]] for row in rows]

    def warnings(self) -> list[str]:
        sentences = []
        if failures := [run for run in self.runs if not run.passed]:
            sentences.append(
                f"{counted(len(failures), 'run')} had failures; the first: {failures[0].reason}."
            )
        broken = dict.fromkeys(run.reason for run in failures if run.failed_part)
        if failures and failures[0].failed_part:
            del broken[failures[0].reason]
        sentences += [f"In another run, {reason}." for reason in list(broken)[:_MOST_REASONS]]
        if not self.is_whole:
            sentences.append(
                f"Energies and ratios are over the {len(self.counted_cells):,} of "
                f"{counted(len(self.cells), 'cell')} in which all controllers have a result: "
                f"{significant(self.counted_hours)} hours of the year. The other cells are left "
                "out, so these are not annual energies."
            )
        if late := sum(bool(run.missed) for run in self.mpc_runs):
            sentences.append(f"The MPC missed its deadline in {counted(late, 'run')}.")
        if (hours := self.hours_forfeited("mpc")) > _NOTABLE_FORFEIT * HOURS_A_YEAR:
            sentences.append(
                f"The MPC forfeits {significant(hours)} hours a year by overrunning a limit. A "
                "--margin may help."
            )
        if any(map(_pays_notable_costs, self.mpc_runs)):
            sentences.append(
                "The MPC pays the problem's costs, while the simpler laws are tuned for net power "
                "alone. To compare like with like, use the net objective and small costs."
            )
        if self.efficiency < 1 and self.mpc_runs[0].spec["cost"]["objective"] != "net":
            sentences.append('The MPC ignores the generator\'s losses; set cost.objective = "net".')
        return sentences


def _pays_notable_costs(run: LoopRecord) -> bool:
    if not run.work or run.objective is None or run.spec["cost"]["objective"] in WORK_OBJECTIVES:
        return False
    return run.objective < (1 - _NOTABLE_COST) * run.work
