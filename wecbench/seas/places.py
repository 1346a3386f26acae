"""A table that holds several places. One of them must be chosen."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from wecbench.base.errors import warn
from wecbench.base.text import counted
from wecbench.files.sheet import Sheet
from wecbench.seas.account import listed
from wecbench.seas.naming import Naming

_PLACE = re.compile(
    r"(station|stn|site|location|loc|buoy|place|point|platform|spotter|node|gid)"
    r"(id|name|code|no|nr|number)?"
)
_COORDINATE = re.compile(r"lat(itude)?|lon(g|gitude)?|lng|easting|northing")


@dataclass(frozen=True)
class Places:
    columns: list[int]
    of_rows: list[str]

    @property
    def names(self) -> list[str]:
        return list(filter(None, dict.fromkeys(self.of_rows)))


def _by(sheet: Sheet, columns: list[int], *, is_filled_down: bool = False) -> Places:
    rows = [" ".join(cells).strip() for cells in zip(*map(sheet.cells, columns), strict=True)]
    for row in range(1, len(rows) if is_filled_down else 0):
        rows[row] = rows[row] or rows[row - 1]  # a spreadsheet's merged cells
    spellings: dict[str, str] = {}
    return Places(columns, [spellings.setdefault(name.lower(), name) for name in rows])


def find_places(
    sheet: Sheet, times: Sequence[str | None] | None, taken: Collection[int], naming: Naming
) -> Places | None:
    """A column that is named as the place, or else one that tells rows of the same time apart."""
    if "place" in naming.columns:
        return None if naming.is_none("place") else _by(sheet, [naming.places_in(sheet)["place"]])
    free = [column for column in range(len(sheet.headers)) if column not in taken]
    for column in free:
        if _PLACE.fullmatch(sheet.names[column][0]) and any(sheet.cells(column)):
            return _by(sheet, [column], is_filled_down=True)
    dated = list(filter(None, times or ()))
    coordinates = [column for column in free if _COORDINATE.fullmatch(sheet.names[column][0])]
    repeats = len(dated) - len(set(dated))
    if not times or not repeats:
        is_fixed = coordinates and 2 * len(_by(sheet, coordinates).names) <= len(sheet.cells(0))
        return _by(sheet, coordinates) if is_fixed and not times else None
    for columns in filter(None, [coordinates, *([column] for column in free)]):
        places = _by(sheet, columns)
        rows = {pair for pair in zip(places.of_rows, times, strict=True) if pair[1]}
        count = len(places.names)
        if len(rows) == len(dated) and count <= len(dated) / 2 and repeats >= count - 1:
            is_label = columns == coordinates or 2 * repeats >= len(set(dated))
            if is_label:
                return places
    warn(
        f"{sheet.path}: {counted(repeats, 'row')} with the time of another, and all were used. If "
        "they are of different places, name that column with --columns place=NAME."
    )
    return None


def choose_place(sheet: Sheet, places: Places, wanted: object) -> str:
    """By name, or by number from 1."""
    names = places.names
    if wanted is None and len(names) < 2:
        return "".join(names)
    text = str(wanted).strip()
    if found := [name for name in names if wanted is not None and name.lower() == text.lower()]:
        return found[0]
    if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(names):
        return names[int(text) - 1]
    header = " and ".join(sheet.headers[column] for column in places.columns)
    raise sheet.error(
        f"it has data at {counted(len(names), 'place')}, by {header}; pick one by its name or "
        f"number, with --column or wave.column: {listed(names)}"
    )
