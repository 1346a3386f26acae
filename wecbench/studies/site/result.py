"""What `wecbench.site` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any

from wecbench.base.plain import Json
from wecbench.base.text import Rows, Tabular
from wecbench.problem import Problem, load
from wecbench.report.writing import draw
from wecbench.simulation.record import LoopRecord
from wecbench.studies.site.cautions import cautions
from wecbench.studies.site.cells import CellResult
from wecbench.studies.site.figures import power_matrices
from wecbench.studies.site.tables import energy_rows
from wecbench.studies.site.wear import loads_of, overruns_of
from wecbench.studies.site.year import Year


@dataclass(frozen=True)
class Site(Tabular):
    """A power matrix and the annual energy. It prints as a table.

    Attributes:
        cells: Each has `hs` in m, `te` in s, `hours` a year and its number of `seeds`. By
            controller, it has the mean `power` and `net_power` in W, the stroke's worst `overrun`,
            and the share of the time that was `forfeited` for overruns. Of the MPC it has the
            `worst` latency in s, `worst_over_update` and the `failed` windows.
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
        return Year([CellResult.from_json(cell) for cell in self.cells])

    @cached_property
    def runs(self) -> list[LoopRecord]:
        """:meta private:"""
        return [LoopRecord.from_json(record) for record in self.records]

    @property
    def mpc_run(self) -> LoopRecord:
        """:meta private:"""
        return next(run for run in self.runs if run.controller == "mpc")

    @cached_property
    def problem(self) -> Problem:
        """:meta private:"""
        return load(self.mpc_run.spec)

    @property
    def annual_energy(self) -> dict[str, float | None]:
        """What each controller absorbs, in J, as the mean over the seeds.

        The keys are `mpc`, `guarded_pi`, `blocked_pi`, `pi` and `damper`. With a real generator
        there is `lossless_mpc` too, and with an imperfect forecast `perfect_mpc`. Each further
        controller is under its name. The energies are over the cells in which all have a result;
        `warnings` says so if that is not all of them. With no such cell, each is None.
        """
        return {name: self.year.absorbed.energy(name) for name in self.year.controllers}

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
        """The MPC's net energy over each other controller's.

        Each has the `ratio`, which is None over an energy near zero, and its `interval`. The
        `verdict` on the MPC is `better`, `worse`, `tie` or `cannot tell`; with the last, about
        `seeds_needed` would settle it. `without_rule` has the same for energies that count what
        is absorbed around an overrun too.
        """
        ratios = {}
        for name in self.year.controllers[1:]:
            without_rule = self.year.without_rule.ratio("mpc", name).to_json()
            ratios[name] = self.year.ratio("mpc", name).to_json() | {"without_rule": without_rule}
        return ratios

    @property
    def overruns(self) -> dict[str, Json]:
        """By controller: their `count` a year, its `interval`, those `seen`, `hours_forfeited`."""
        return {name: overruns_of(self.year, name).to_json() for name in self.year.controllers}

    @property
    def loads(self) -> dict[str, Json]:
        """By controller, in SI units; empty if no cell counts.

        Each has the percentiles `force_98`, `stroke_98` and `power_98`, the force's
        `equivalent_load`, the `end_stop_hits` a year, and the competitions' `score`.
        """
        names = self.year.controllers if self.year.counted_cells else []
        return {name: loads_of(self.year, name, self.problem).to_json() for name in names}

    @property
    def warnings(self) -> list[str]:
        """Sentences on what the energies do not show; empty when all is well."""
        return cautions(self.year, self.runs)

    def rows(self) -> Rows:
        """The table's text, with the header first."""
        return energy_rows(self.year)

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """The power matrices, as a Matplotlib figure.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to save it in as well.
        """
        return draw(power_matrices(self.year), path)
