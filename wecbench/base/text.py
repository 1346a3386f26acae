"""Numbers and tables as people read them, and as spreadsheets do."""

import csv
import html
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

Rows = Sequence[Sequence[str]]  # the first row is the header

_ROUNDING = 1e-14  # of a sum of some hundred terms in double precision
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """One line with no terminal control codes."""
    return _UNPRINTABLE.sub(" ", text)


def number(value: float | None, form: str = ",.7g") -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:,.0f}" if form == ",.7g" and 1e7 <= abs(value) < 1e15 else f"{value:{form}}"


def significant(value: float | None) -> str:
    """Three figures, with no exponent for large values."""
    return number(value, ",.0f" if value is not None and abs(value) >= 999.5 else ".3g")


def small_share(share: float | None) -> str:
    """A relative error. One that rounding hides is not known to be 0."""
    if share is not None and abs(share) < _ROUNDING:
        return f"below {_ROUNDING:g}"
    return number(share, ".1e")


def duration(seconds: float | None) -> str:
    if seconds is None or math.isnan(seconds):
        return "-"
    for unit, size in (("us", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{significant(seconds)} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def plain_table(rows: Rows) -> str:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


class Tabular:
    """A result that prints as a table, and shows as one in a notebook."""

    def rows(self) -> Rows:
        """The table's text, with the header first."""
        raise NotImplementedError

    def __str__(self) -> str:
        return plain_table(self.rows())

    def _repr_html_(self) -> str:
        lines = []
        for position, row in enumerate(self.rows()):
            tag = "td" if position else "th"
            cells = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            lines.append(f"<tr>{cells}</tr>")
        return f"<table>{''.join(lines)}</table>"


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """CSV in which text stays text: a spreadsheet would run a cell that starts like a formula."""

    def guarded(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if is_formula else cell

    stream = io.StringIO()
    csv.writer(stream).writerows(map(guarded, row) for row in rows)
    return stream.getvalue()
