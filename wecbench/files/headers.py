"""Where a table begins among titles and notes, and what its columns are called."""

import re
from collections.abc import Sequence

from wecbench.files import units
from wecbench.files.cells import Row, is_number, is_value

_KNOWN = units.SECONDS | units.METRES | units.SPEEDS | units.FORCES | units.ANGLES
_KNOWN |= units.RADIANS_PER_SECOND | dict.fromkeys(("kg", "m2/hz", "m^2/hz", "m2_hz", "m2s"), 1)
# Each may end a name, as in `time_s`. Those left out are also ordinary words.
_UNITS = sorted({unit.lower() for unit in _KNOWN} - {"in", "hours", "minutes"}, key=len)
_UNIT_LIKE = re.compile(
    r"[(\[].*[)\]]|[a-z]{1,4}\^?\d?/[a-z]{1,4}\^?\d?|%|in|m?v|volts?|[mk]?a|[hkm]?pa|[md]?bar|psi"
    r"|counts|\xb0\w?|deg\w?|ts|rn|[ymdhs]{2,4}([-/:. ][ymdhs]{2,4})+"
)
_NO_UNIT = ("", "-", "ts", "rn")  # the last two are a logger's time stamp and record number
_CLOCK_FORMAT = re.compile(r"[ymdhs]{2,4}([-/:. ][ymdhs]{2,4})+", re.IGNORECASE)
_PROCESSING = ("", "smp", "avg", "max", "min", "std", "tot")  # a logger's row below its units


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
    if len(wide) > 2 and all(cell.lower() in _PROCESSING for cell in wide[-1]):
        wide.pop()
    if len(wide) > 1 and _holds_units(wide[-1]):
        return [
            f"{name} ({unit})" if unit and unit != name_and_unit(name)[1] else name
            for name, unit in zip(wide[-2], map(_bare_unit, wide[-1]), strict=False)
        ]
    return wide[-1] if wide else None


def _bare_unit(cell: str) -> str:
    unit = cell.strip("()[] -")
    return "" if unit.lower() in _NO_UNIT or _CLOCK_FORMAT.fullmatch(unit) else unit


def _holds_units(cells: list[str]) -> bool:
    """Half is enough, so that one unknown unit does not turn the row into names."""
    filled = [cell.lower() for cell in cells if cell.strip("()[] -")]
    known = sum(cell in _UNITS or bool(_UNIT_LIKE.fullmatch(cell)) for cell in filled)
    has_names = any(re.fullmatch(r"t|hs|hm0|.*(time|date).*", cell) for cell in filled)
    return known == len(filled) or (2 * known >= len(filled) and not has_names)
