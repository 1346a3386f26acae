"""What `compare` returns."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

from wecbench.base.text import Rows, Tabular
from wecbench.solving.record import (
    Record,
    agree,
    agreement_note,
    local_optima_note,
    reach_one_optimum,
    result_rows,
    spread,
)
from wecbench.solving.result import Result, plot_results


@dataclass(frozen=True)
class Comparison(Tabular):
    """Several formulations' results on one problem. It prints as a table.

    Attributes:
        results: One for each formulation.
    """

    results: tuple[Result, ...]

    @property
    def _records(self) -> list[Record]:
        return [result.to_record(signals=False) for result in self.results]

    @property
    def agree(self) -> bool:
        """Whether all that took the problem on found the same optimum, or all found none.

        Local optima agree if they are within 0.5% of each other. It is also true where fewer than
        two took the problem on; the printed table then says that nothing was compared.
        """
        return agree(self._records)

    @property
    def same_optimum(self) -> bool:
        """Whether they agree, and any local optima are one and the same."""
        return reach_one_optimum(self._records)

    @property
    def spread(self) -> float:
        """Between the best and the worst objective that passed, as a share of the scale."""
        return spread(self._records)

    def rows(self) -> Rows:
        """The table's text, with the header first."""
        return result_rows(self._records)

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """Every answer's force and motion over time, as a Matplotlib figure.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to save it in as well.
        """
        return plot_results(self.results, path)

    def __str__(self) -> str:
        records = self._records
        lines = [super().__str__(), agreement_note(records), local_optima_note(records)]
        return "\n".join(filter(None, lines))
