"""What `compare` returns."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

from wecbench.base.text import Rows, Tabular
from wecbench.solving.record import agree, result_rows
from wecbench.solving.result import Result, plot_results


@dataclass(frozen=True)
class Comparison(Tabular):
    """Several formulations' results on one problem. It prints as a table.

    Attributes:
        results: One for each formulation.
    """

    results: tuple[Result, ...]

    @property
    def agree(self) -> bool:
        """Whether all that took the problem on found the same optimum, or all found none."""
        return agree(result.to_record(signals=False) for result in self.results)

    def rows(self) -> Rows:
        """The table's text, with the header first."""
        return result_rows(result.to_record(signals=False) for result in self.results)

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """Every answer's force and motion over time, as a Matplotlib figure.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to save it in as well.
        """
        return plot_results(self.results, path)

    def __str__(self) -> str:
        return f"{super().__str__()}\nThe formulations {'agree' if self.agree else 'do not agree'}."
