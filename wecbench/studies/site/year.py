"""Each controller's power in each sea state, and the energy of the year that they make up."""

from collections.abc import Sequence
from dataclasses import dataclass

from wecbench.base.columns import Columns
from wecbench.base.text import Rows, counted, significant
from wecbench.control.record import LoopRecord
from wecbench.control.result import NOTABLE_OVERRUN
from wecbench.studies.site.binning import HOURS_A_YEAR

CONTROLLERS = ("mpc", "pi", "damper")
_JOULES_PER_MWH = 3.6e9
_MOST_REASONS = 3
_NOTABLE_COST = 0.1  # as a share of the work


class CellResult(Columns):
    """`Site` says what the fields mean. They are the JSON of a cell."""

    hs: float
    te: float
    hours: float
    power: dict[str, float | None]
    overrun: dict[str, float | None]
    gains: dict[str, dict[str, float]]
    worst: float | None
    worst_over_update: float | None
    failed: int
    status: str


@dataclass(frozen=True)
class Year:
    cells: Sequence[CellResult]
    runs: Sequence[LoopRecord]

    @property
    def mpc_runs(self) -> list[LoopRecord]:
        return [run for run in self.runs if run.controller == "mpc"]

    @property
    def counted_cells(self) -> list[CellResult]:
        """Those in which every controller has a result. The others count for none of them."""
        return [cell for cell in self.cells if None not in cell.power.values()]

    @property
    def counted_hours(self) -> float:
        return float(sum(cell.hours for cell in self.counted_cells))

    @property
    def is_whole(self) -> bool:
        return len(self.counted_cells) == len(self.cells)

    def energy(self, controller: str) -> float | None:
        """In J, over the counted cells."""
        if not self.counted_cells:
            return None
        return 3600 * sum(cell.hours * (cell.power[controller] or 0) for cell in self.counted_cells)

    def mean_power(self, controller: str) -> float | None:
        """In W. Calms count to the time, and cells with no result do not."""
        energy = self.energy(controller)
        lost_hours = sum(cell.hours for cell in self.cells) - self.counted_hours
        return None if energy is None else energy / 3600 / (HOURS_A_YEAR - lost_hours)

    def ratio(self, controller: str, other: str) -> float | None:
        energy = self.energy(controller)
        others = self.energy(other)
        return energy / others if energy is not None and others and others > 0 else None

    def hours_overrun(self, controller: str) -> float:
        cells = [cell for cell in self.cells if (cell.overrun[controller] or 0) > NOTABLE_OVERRUN]
        return float(sum(cell.hours for cell in cells))

    def rows(self) -> Rows:
        span = "annual energy"
        if not self.is_whole:
            span = f"energy in {significant(self.counted_hours)} hours"
        header = [
            "controller",
            f"{span} (MWh)",
            "mean power (W)",
            "over the damper's",
            "hours with the stroke overrun",
        ]
        rows = [header]
        for controller in CONTROLLERS:
            energy = self.energy(controller)
            figures = (
                None if energy is None else energy / _JOULES_PER_MWH,
                self.mean_power(controller),
                self.ratio(controller, "damper"),
                self.hours_overrun(controller),
            )
            rows.append([controller, *map(significant, figures)])
        return rows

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
            sentences.append(f"The MPC missed its deadline in {counted(late, 'cell')}.")
        for controller in CONTROLLERS:
            if hours := self.hours_overrun(controller):
                sentences.append(
                    f"With {controller}, the stroke is overrun in seas of {significant(hours)} "
                    "hours a year, whose energy is counted."
                )
        if any(map(_pays_notable_costs, self.mpc_runs)):
            sentences.append(
                "The MPC pays the problem's costs, while the PI law and the damper are tuned for "
                "power alone. To compare like with like, use the work objective and small costs."
            )
        return sentences


def _pays_notable_costs(run: LoopRecord) -> bool:
    if not run.work or run.objective is None or run.spec["cost"]["objective"] == "work":
        return False
    return run.objective < (1 - _NOTABLE_COST) * run.work
