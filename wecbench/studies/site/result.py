"""What `wecbench.site` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any

from wecbench.base.plain import Json
from wecbench.base.text import Rows, Tabular
from wecbench.control.record import LoopRecord
from wecbench.report.writing import draw
from wecbench.studies.site.figures import power_matrices
from wecbench.studies.site.year import CONTROLLERS, CellResult, Year


@dataclass(frozen=True)
class Site(Tabular):
    """A power matrix and the annual energy. It prints as a table.

    Attributes:
        cells: Each has `hs` in m, `te` in s and `hours` a year. By controller, it has the mean
            `power` in W and the stroke's `overrun`. Of the MPC it has the `worst` latency in s,
            `worst_over_update` and the `failed` windows.
        records: One for each run, as they are in the store.
        solved_now: How many of those were not in the store before.
    """

    cells: list[Json] = field(repr=False)
    records: Sequence[Json] = field(repr=False)
    solved_now: int

    @cached_property
    def year(self) -> Year:
        """:meta private:"""
        cells = [CellResult.from_json(cell) for cell in self.cells]
        return Year(cells, [LoopRecord.from_json(record) for record in self.records])

    @property
    def annual_energy(self) -> dict[str, float | None]:
        """In J, for `mpc`, `pi` and `damper`, over the cells in which all three have a result.

        `warnings` says so if that is not all of them. With no such cell, each is None.
        """
        return {controller: self.year.energy(controller) for controller in CONTROLLERS}

    @property
    def warnings(self) -> list[str]:
        """Sentences on what the energies do not show; empty when all is well."""
        return self.year.warnings()

    def rows(self) -> Rows:
        """The table's text, with the header first."""
        return self.year.rows()

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """The three power matrices, as a Matplotlib figure.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to save it in as well.
        """
        return draw(power_matrices(self.year.cells), path)
