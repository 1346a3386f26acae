"""Where a table begins among titles and notes, and what its columns are called."""

import re
from collections.abc import Sequence

from wecbench.files import units
from wecbench.files.cells import Row, is_number, is_value

_KNOWN = units.SECONDS | units.METRES | units.SPEEDS | units.FORCES | units.ANGLES
_KNOWN |= units.RADIANS_PER_SECOND | dict.fromkeys(("kg", "m2/hz", "m^2/hz", "m2_hz", "m2s"), 1)
_UNITS = sorted({unit.lower() for unit in _KNOWN}, key=len)


def name_and_unit(header: str) -> tuple[str, str]:
    """From `Time (s)`, `time [s]` or `time_s`. Only the unit keeps its letter case."""
    text = header.strip("#% '")
    if bracket := re.fullmatch(r"(.*?)[(\[]([^()\[\]]*(?:\([^()]*\))?)[)\]]", text):
        unit = bracket[2].strip()
        text = re.sub(rf"_{re.escape(unit)} *$", "", bracket[1], flags=re.IGNORECASE)  # time_s (s)
    else:
        spaced = re.sub(r"[ -]", "_", text.lower())
        length = len(next((each for each in reversed(_UNITS) if spaced.endswith(f"_{each}")), ""))
        unit = text[len(text) - length :]
        text = text[: len(text) - length]
    return re.sub(r"[\W_]", "", text.lower()), unit


def _is_data(row: Row) -> bool:
    cells = list(filter(None, row.cells))
    values = sum(map(is_value, cells))
    is_led_by_value = bool(cells) and is_value(cells[0])
    return not row.is_comment and (
        values > max(len(cells) / 2, 1)
        or (is_led_by_value and len(row.cells) > 1 and 2 * values >= len(cells))
    )


def first_data_row(rows: Sequence[Row]) -> int | None:
    """The row after the header, even a damaged one, which must not pass for a title."""

    def is_text(row: Row) -> bool:
        return row.is_comment or not any(map(is_value, row.cells))

    for at, row in enumerate(rows):
        # A dated note may look like data, but the header is yet to follow it.
        if _is_data(row) and not (_is_note(row) and any(map(is_text, rows[at + 1 : at + 4]))):
            header = next((above for above in reversed(range(at)) if is_text(rows[above])), None)
            is_header = header is not None and len(rows[header].cells) >= len(row.cells)
            return (
                header + 1
                if header is not None and is_header and not rows[header].is_comment
                else at
            )
    return None


def why_not(rows: Sequence[Row]) -> str:
    """What keeps the last row, where data is likeliest, from being data."""
    last = next((row for row in reversed(rows) if not row.is_comment), None)
    if last is None:
        return ""
    word = next((cell for cell in last.cells if not is_value(cell)), None)
    cause = "there is only one" if word is None else f"{word[:40]!r} is not a number"
    return f"; on line {last.line}, {cause}"


def _is_note(row: Row) -> bool:
    return not all(map(is_value, row.cells)) or not any(map(is_number, row.cells))


def header_cells(above: Sequence[Row], width: int) -> list[str] | None:
    """The last row above the data that is wide enough, joined with a row of units under it."""
    candidates = []
    for row in above:
        cells: list[str] = []
        for cell in row.cells[row.cells[:1] in (["#"], ["%"]) :]:
            if cells and cell.startswith(("(", "[")) and not cells[-1].startswith(("(", "[")):
                cells[-1] += f" {cell}"  # `time (s)`, cut at its space
            else:
                cells.append(cell)
        if len(cells) == width or (
            len(cells) > width and not row.is_comment and "=" not in row.text
        ):
            candidates.append((not row.is_comment, cells))
    wide = [cells for plain, cells in candidates if plain] or [cells for _, cells in candidates]
    if len(wide) > 1 and all(
        cell.strip("()[] ").lower() in (*_UNITS, "", "-") for cell in wide[-1]
    ):
        units = [cell.strip("()[] -") for cell in wide[-1]]
        return [
            f"{name} ({unit})" if unit else name
            for name, unit in zip(wide[-2], units, strict=False)
        ]
    return wide[-1] if wide else None
