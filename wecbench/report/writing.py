"""Documents and figures as files. Matplotlib and Plotly are slow to import, so they load here."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from wecbench.base.plain import Json
from wecbench.report.document import Document, Figure


@dataclass(frozen=True)
class ReportFiles:
    markdown: Path
    html: Path

    def __str__(self) -> str:
        return f"{self.markdown} and {self.html}"

    def to_json(self) -> Json:
        return {"markdown": str(self.markdown), "html": str(self.html)}


def write_report(document: Document, folder: Path) -> ReportFiles:
    from wecbench.report import markdown, page

    return ReportFiles(markdown.write(document, folder), page.write(document, folder))


def draw(figure: Figure, path: str | PathLike[str] | None) -> Any:
    """A Matplotlib figure, which is saved too if there is a `path`."""
    from wecbench.report import images

    return images.plot(figure, path)
