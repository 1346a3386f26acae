"""What `wecbench.design` returns."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

from wecbench.base.plain import Json
from wecbench.base.text import Rows, Tabular
from wecbench.report.writing import draw
from wecbench.studies.design.answers import SolverDesign
from wecbench.studies.design.figures import best_rows, power_figure


@dataclass(frozen=True)
class Design(Tabular):
    """It prints as a table of the best setting for each solver, with the advice in words.

    Attributes:
        results: One for each solver, as in `wecbench design --json`. Times are in s, powers in W.
    """

    results: list[Json]

    @property
    def _designs(self) -> list[SolverDesign]:
        return [SolverDesign.from_json(result) for result in self.results]

    @property
    def warnings(self) -> list[str]:
        """Why runs have no result; empty when all is well."""
        return [sentence for design in self._designs for sentence in design.failures]

    def rows(self) -> Rows:
        """The table's text, with the header first."""
        return best_rows(self._designs)

    def __str__(self) -> str:
        advice = filter(None, (design.advice for design in self._designs))
        return "\n".join([super().__str__(), *advice])

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """Mean power against Tc and the horizon, as a Matplotlib figure.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to save it in as well.
        """
        return draw(power_figure(self._designs), path)
