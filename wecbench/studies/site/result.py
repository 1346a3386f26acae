"""What `wecbench.site` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any

from wecbench.base.plain import Json
from wecbench.base.text import Rows, Tabular
from wecbench.report.writing import draw
from wecbench.simulation.record import LoopRecord
from wecbench.studies.site.figures import power_matrices
from wecbench.studies.site.year import CellResult, Year


@dataclass(frozen=True)
class Site(Tabular):
    """A power matrix and the annual energy. It prints as a table.

    Attributes:
        cells: Each has `hs` in m, `te` in s and `hours` a year. By controller, it has the mean
            `power` and `net_power` in W, the stroke's worst `overrun`, and the share of the time
            that was `forfeited` for overruns. Of the MPC it has the `worst` latency in s,
            `worst_over_update` and the `failed` windows.
        records: One for each run, as they are in the store.
        solved_now: How many of those were not in the store before.
        span_hours: The length of the record; None for a table.
    """

    cells: list[Json] = field(repr=False)
    records: Sequence[Json] = field(repr=False)
    solved_now: int
    span_hours: float | None = None

    @cached_property
    def year(self) -> Year:
        """:meta private:"""
        cells = [CellResult.from_json(cell) for cell in self.cells]
        return Year(cells, [LoopRecord.from_json(record) for record in self.records])

    @property
    def annual_energy(self) -> dict[str, float | None]:
        """What each controller absorbs, in J, as the mean over the seeds.

        The keys are `mpc`, `guarded_pi`, `blocked_pi`, `pi` and `damper`. With a real generator
        there is `lossless_mpc` too, and with an imperfect forecast `perfect_mpc`. The energies are
        over the cells in which all have a result; `warnings` says so if that is not all of them.
        With no such cell, each is None.
        """
        return {name: self.year.energy(name, is_net=False) for name in self.year.controllers}

    @property
    def annual_net_energy(self) -> dict[str, float | None]:
        """Likewise, after the generator's losses."""
        return {name: self.year.energy(name) for name in self.year.controllers}

    @property
    def interval(self) -> dict[str, list[float] | None]:
        """The 95% interval of each net energy, as `[low, high]`. None with one seed."""
        return {name: self.year.interval(name) for name in self.year.controllers}

    @property
    def ratios(self) -> dict[str, Json]:
        """The MPC's net energy over each other controller's: its `ratio`, and that `interval`."""
        others = self.year.controllers[1:]
        return {name: self.year.ratio("mpc", name).to_json() for name in others}

    @property
    def warnings(self) -> list[str]:
        """Sentences on what the energies do not show; empty when all is well."""
        return self.year.warnings()

    def rows(self) -> Rows:
        """The table's text, with the header first."""
        return self.year.rows()

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """The power matrices, as a Matplotlib figure.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to save it in as well.
        """
        return draw(power_matrices(self.year.cells), path)
