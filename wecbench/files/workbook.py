"""The sheets of an `.xlsx` workbook as rows of text. No formula or macro is ever run."""

import io
import warnings
import zipfile
from contextlib import closing
from datetime import date, time
from typing import Any

from wecbench.base.errors import InputError
from wecbench.files.access import MAX_BYTES, MAX_LINES
from wecbench.files.binary import damage_named
from wecbench.files.cells import MAX_CELLS, Row, plain_text

ZIP = b"PK\x03\x04"
_MOST_SHEETS = 200


def read_workbook(content: bytes) -> dict[str, list[Row]]:
    """The visible sheets that hold anything. A formula counts as the value saved with it."""
    from openpyxl import load_workbook  # slow to import, and seldom needed

    with damage_named("workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that openpyxl leaves out
        _check_archive(content)
        books = [
            load_workbook(io.BytesIO(content), read_only=True, data_only=saved, keep_links=False)
            for saved in (True, False)
        ]
        with closing(books[0]) as values, closing(books[1]) as formulas:
            shown = [sheet.title for sheet in values.worksheets if sheet.sheet_state == "visible"]
            if len(shown) > _MOST_SHEETS:
                raise InputError(f"more than the limit of {_MOST_SHEETS} sheets")
            reader = _Reader()
            sheets = {title: reader.rows(values[title], formulas[title]) for title in shown}
    return {title: rows for title, rows in sheets.items() if rows}


def _check_archive(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # Python's reader never unpacks more than the size that a member declares.
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"unpacked, it is larger than the limit of {MAX_BYTES // 10**6} MB")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                "this is a zip archive, or a workbook that is not .xlsx; unpack it, or save it as "
                ".xlsx or CSV"
            )


class _Reader:
    def __init__(self) -> None:
        self._cells = 0
        self._lines = 0

    def rows(self, values: Any, formulas: Any) -> list[Row]:
        for sheet in (values, formulas):
            sheet.reset_dimensions()  # a stated size may be wrong, or huge
        table = {}
        both = zip(values.iter_rows(values_only=True), formulas.iter_rows(), strict=True)
        for line, (saved, written) in enumerate(both, 1):
            self._count(len(saved))
            for value, cell in zip(saved, written, strict=True):
                if value is None and cell.data_type == "f" and '""' not in str(cell.value):
                    raise InputError(
                        f"cell {cell.coordinate} of {values.title} is a formula with no saved "
                        "value; open the workbook in a spreadsheet program, and save it"
                    )
            cells = list(map(_text, saved))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                table[line] = cells
        firsts = (next(i for i, cell in enumerate(cells) if cell) for cells in table.values())
        margin = min(firsts, default=0)
        return [
            Row(line, "\t".join(cells[margin:]), cells[margin:]) for line, cells in table.items()
        ]

    def _count(self, cells: int) -> None:
        self._cells += cells
        self._lines += 1
        if self._cells > MAX_CELLS or self._lines > MAX_LINES:
            raise InputError(f"more than the limit of {MAX_CELLS:,} cells or {MAX_LINES:,} rows")


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15e}"  # so that 1.234 cannot pass for thousands
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else " ".join(plain_text(str(value)).split())
