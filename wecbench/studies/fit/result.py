"""What `wecbench.fit_device` returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from wecbench.base.arrays import Array
from wecbench.base.plain import Json
from wecbench.base.text import Rows, Tabular
from wecbench.hydro.coefficients import Coefficients
from wecbench.hydro.device_file import write_device
from wecbench.problem import Problem
from wecbench.report.writing import draw
from wecbench.studies.fit.figures import fit_figure
from wecbench.studies.fit.summary import FitSummary


@dataclass(frozen=True)
class FittedDevice(Tabular):
    """A device fitted to a boundary-element file. It prints as a summary.

    Attributes:
        problem: The device, with a wave, limits and costs to start from.
        figures: What `wecbench device --json` prints, in SI units. Errors are shares.
    """

    problem: Problem
    figures: Json
    body: Coefficients = field(repr=False)
    fitted: Coefficients = field(repr=False)
    strokes: Array = field(repr=False)

    def save(self, path: str | PathLike[str], notes: Iterable[str] = ()) -> None:
        """Write a device file.

        Args:
            path: It is JSON if this ends in `.json`, and otherwise TOML.
            notes: Comment lines for the top of a TOML file.
        """
        write_device(self.problem, Path(path), [*notes, *str(self).split("\n")])

    def rows(self) -> Rows:
        """The summary's text, as names and values."""
        return list(FitSummary.from_json(self.figures).lines(self.problem.wave).items())

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """The file's coefficients beside the fit's, as a Matplotlib figure.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to save it in as well.
        """
        return draw(fit_figure(self.body, self.fitted, self.strokes), path)
