"""The energy of the year that the sea states make up, and how sure a comparison of two is."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.columns import Columns
from wecbench.base.spread import NEGLIGIBLE, half_width_of_sum
from wecbench.controller.laws import LAWS
from wecbench.studies.site.binning import HOURS_A_YEAR
from wecbench.studies.site.cells import CellResult

JOULES_PER_MWH = 3.6e9
_NEAR_ZERO = 0.05  # of the most that any controller nets without the rule
_SEEDS_FOR_POWER = 2.0  # on those at which the interval just excludes 1: four tries in five then do
Energy = Literal["net", "absorbed", "net_without_rule"]


class Ratio(Columns):
    """One controller's net energy over another's. The verdict is on the first."""

    ratio: float | None
    interval: list[float] | None
    verdict: Literal["better", "worse", "tie", "cannot tell"]
    seeds_needed: int | None  # in a cell, to settle it

    def __str__(self) -> str:
        if self.ratio is None:
            return "-"
        ends = f" ({self.interval[0]:.2f} to {self.interval[1]:.2f})" if self.interval else ""
        return f"{self.ratio:.2f}{ends}"

    @property
    def in_words(self) -> str:
        if self.verdict == "tie":
            return f"a tie, within {2 * NEGLIGIBLE:.0%}"
        if self.seeds_needed:
            return f"cannot tell, and about {self.seeds_needed:,} seeds would settle it"
        return self.verdict


@dataclass(frozen=True)
class Year:
    cells: Sequence[CellResult]
    case: int = 0  # which of the cells' efficiencies
    kind: Energy = "net"

    @property
    def efficiency(self) -> float:
        return self.cells[0].by_seed[self.case].efficiency

    @property
    def absorbed(self) -> "Year":
        return dataclasses.replace(self, kind="absorbed")

    @property
    def without_rule(self) -> "Year":
        return dataclasses.replace(self, kind="net_without_rule")

    def at_each_efficiency(self) -> list["Year"]:
        years = [dataclasses.replace(self, case=case) for case in range(len(self.cells[0].by_seed))]
        return sorted(years, key=lambda year: year.efficiency)

    def in_each_cell(self) -> list["Year"]:
        return [dataclasses.replace(self, cells=[cell]) for cell in self.counted_cells]

    @property
    def controllers(self) -> list[str]:
        return list(self.cells[0].power)

    @property
    def shown(self) -> list[str]:
        """Those that a page has. Nobody would choose the lossless MPC."""
        return [name for name in self.controllers if name != "lossless_mpc"]

    @property
    def contenders(self) -> list[str]:
        return [name for name in self.shown if name not in (*LAWS, "mpc", "perfect_mpc")]

    @property
    def best_law(self) -> str:
        """Of equals, the simplest."""
        return max(LAWS, key=lambda name: self.energy(name) or 0.0)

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

    @property
    def mean_seeds(self) -> float:
        return float(np.mean([cell.seeds for cell in self.cells]))

    def _samples(self, controller: str) -> list[Array]:
        """By counted cell and seed: the energy of that cell's hours, in J."""
        return [
            3600 * cell.hours * np.array(getattr(cell.by_seed[self.case], self.kind)[controller])
            for cell in self.counted_cells
        ]

    def energy(self, controller: str) -> float | None:
        samples = self._samples(controller)
        return float(sum(map(np.mean, samples))) if samples else None

    def interval(self, controller: str) -> list[float] | None:
        energy = self.energy(controller)
        width = None if energy is None else _half_width(self._samples(controller))
        if energy is None or width is None:
            return None
        width = max(width, NEGLIGIBLE * abs(energy))
        return [energy - width, energy + width]

    def mean_power(self, controller: str) -> float | None:
        """In W. Calms count to the time, and cells with no result do not."""
        energy = self.energy(controller)
        lost_hours = sum(cell.hours for cell in self.cells) - self.counted_hours
        return None if energy is None else energy / 3600 / (HOURS_A_YEAR - lost_hours)

    def hours_forfeited(self, controller: str) -> float:
        return float(sum(cell.hours * (cell.forfeited[controller] or 0) for cell in self.cells))

    def ratio(self, controller: str, other: str) -> Ratio:
        """The seeds are paired, and the interval is to first order.

        Over an energy near zero there is no ratio, and the verdict is on the difference.
        """
        top = self.energy(controller)
        bottom = self.energy(other)
        if top is None or bottom is None:
            return Ratio(ratio=None, interval=None, verdict="cannot tell", seeds_needed=None)
        most = max(self.without_rule.energy(name) or 0.0 for name in self.controllers)
        ratio = top / bottom if bottom > _NEAR_ZERO * most else None
        pairs = zip(self._samples(controller), self._samples(other), strict=True)
        factor = 1.0 if ratio is None else ratio
        plain_width = _half_width([tops - factor * bottoms for tops, bottoms in pairs])
        if plain_width is None:
            return Ratio(ratio=ratio, interval=None, verdict="cannot tell", seeds_needed=None)
        floor = NEGLIGIBLE * max(abs(top), abs(bottom))
        width = max(plain_width, floor)
        interval = None if ratio is None else [ratio - width / bottom, ratio + width / bottom]
        judged = Ratio(ratio=ratio, interval=interval, verdict="tie", seeds_needed=None)
        lead = abs(top - bottom)
        if lead > width:
            return judged.replace(verdict="better" if top > bottom else "worse")
        if lead + width <= 2 * floor:
            return judged
        seeds = _SEEDS_FOR_POWER * self.mean_seeds * (plain_width / max(lead, floor)) ** 2
        return judged.replace(verdict="cannot tell", seeds_needed=math.ceil(float(f"{seeds:.2g}")))


def _half_width(by_cell: Sequence[Array]) -> float | None:
    return half_width_of_sum([samples.tolist() for samples in by_cell])
