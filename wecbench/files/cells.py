"""From text to rows of cells, and from a cell to a number."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from wecbench.base.errors import InputError

MAX_CELLS = 10_000_000
MAX_LINE = 100_000
_BLOCK = 1_000_000
_DELIMITERS = ("\t", ";", "|", ",", " ")
_LOOKALIKES = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u201c\u201d", '--   ""')
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "mm", "-", "--")
_NUMBER = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)([ed][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
_MOMENT = re.compile(
    r"(\d{1,4}[-/. ]\w{1,9}[-/. ]+\d{1,4}|\d\d?:\d\d|[A-Za-z]{3,9} \d\d?,? \d{4})[^;,|\t]*"
)
_SPREADSHEET_ERROR = re.compile(r'[" ]*#(N/A|DIV/0!|[A-Z]+[!?]|#{2,}"?[,;\t]"?[-\d])')
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"[-+]?\d{1,3}([ ']\d{3})+([.,]\d*)?")


class Row(NamedTuple):
    line: int
    text: str
    cells: list[str]
    is_spaced: bool = False  # cut at spaces, so that an empty cell leaves no trace
    indent: int = 0

    @property
    def is_comment(self) -> bool:
        is_marked = self.text.lstrip('" ').startswith(("#", "%", "//", "!", "```"))
        return is_marked and not _SPREADSHEET_ERROR.match(self.text)

    def spans(self) -> list[tuple[int, int]]:
        """Where each cell of a spaced row begins and ends on its line."""
        words = re.finditer(r'"[^"]*"|\S+', self.text)
        return [(self.indent + word.start(), self.indent + word.end()) for word in words]


def plain_text(text: str) -> str:
    """With typographic signs, quotes and spaces as the plain ones."""
    return unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) and (" " not in cell or _SPACED.fullmatch(cell)))


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a point in time."""
    return is_number(cell) if _NUMBER.fullmatch(cell) else bool(_MOMENT.fullmatch(cell))


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split() if delimiter == " " else line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def require_few_cells(text: str, path: Path) -> None:
    """Counts in place, since each cell takes some 60 bytes once the text is split."""
    if len(text) <= MAX_CELLS:
        return
    count = text.count("\n") + max(map(text.count, _DELIMITERS[:-1]))
    words = 0
    for start in range(0, len(text), _BLOCK):
        words += len(text[start : start + _BLOCK].split())
        if max(count, words) > MAX_CELLS:
            raise InputError(f"{path}: more than the limit of {MAX_CELLS:,} cells")


def _share_of_values(cells: list[str]) -> float:
    """A date with its clock time counts twice, or cutting it at its space would score better."""
    sizes = [2 if " " in cell and _MOMENT.fullmatch(cell) else 1 for cell in cells]
    return sum(size for size, cell in zip(sizes, cells, strict=True) if is_value(cell)) / sum(sizes)


def split_rows(text: str, path: Path) -> list[Row]:
    """The rows that hold anything, cut at the delimiter that leaves most cells readable."""
    require_few_cells(text, path)
    lines = plain_text(text).split("\n")
    if max(map(len, lines)) > MAX_LINE:
        raise InputError(f"{path}: a line is longer than the limit of {MAX_LINE:,} characters")
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip(' \t;,|"')]
    sample = [line for _, line in filled[:: len(filled) // 40 + 1] + filled[-5:]]

    def readable(delimiter: str) -> float:
        rows = [list(filter(None, _split(line, delimiter))) for line in sample]
        shares = [_share_of_values(row) for row in rows if len(row) > 1]
        return sum(share for share in shares if share > 0.3)

    delimiter = max(_DELIMITERS, key=readable)
    return [
        Row(
            number,
            line.strip(),
            _split(line, delimiter),
            is_spaced=delimiter == " ",
            indent=len(line) - len(line.lstrip()),
        )
        for number, line in filled
    ]


def _decimal_marks(cells: Iterable[str]) -> Iterator[str]:
    """The mark of each cell that can be read one way only."""
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if (
            last >= 0
            and _NUMBER.fullmatch(cell)
            and cell.count(cell[last]) == 1
            and not _GROUPED[cell[last]].fullmatch(cell)
        ):
            yield cell[last]


class Numbers:
    """Reads `1,234` by what the rest of the file shows its decimal mark to be."""

    def __init__(self, rows: Sequence[Row]) -> None:
        cells = [cell for row in rows if not row.is_comment for cell in row.cells]
        has_commas = any("," in cell and _NUMBER.fullmatch(cell) for cell in cells)
        self._marks = set(_decimal_marks(cells)) if has_commas else {"."}

    def __call__(self, cell: str) -> float:
        """NaN for a missing value. Raises `ValueError` with the cause."""
        if self._marks == {"."} and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        if cell.lower() in _MISSING:
            return math.nan
        if not is_number(cell):
            raise ValueError(f"{cell[:40]!r} is not a number")
        mark = next(_decimal_marks([cell]), None)
        if mark is None and cell.count(".") + cell.count(",") == 1:
            if len(self._marks) != 1:
                raise ValueError(
                    f"{cell!r} may be a decimal or thousands; write decimals with a point"
                )
            (mark,) = self._marks
        whole, _, fraction = cell.rpartition(mark) if mark and mark in cell else (cell, "", "")
        if re.search("[.,]", whole) and not any(
            each.fullmatch(whole) for each in _GROUPED.values()
        ):
            raise ValueError(f"{cell[:40]!r} is not a number")
        plain = re.sub("[.,' ]", "", whole) + (f".{fraction}" if fraction else "")
        return float(plain.lower().replace("d", "e"))
