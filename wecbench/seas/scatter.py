"""Sea states as a scatter table: a grid of heights against periods, with a count in each cell."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from wecbench.base.errors import InputError, unknown, warn
from wecbench.files.cells import Numbers, Row, is_number
from wecbench.files.units import METRES
from wecbench.seas.account import Account, Use, use_of
from wecbench.seas.bins import Label, centres, label_of
from wecbench.seas.naming import Naming
from wecbench.seas.quantities import HEIGHT, NO_PERIOD, PEAK_FREQUENCY, quantities_in, quantity
from wecbench.seas.series import Series
from wecbench.seas.state import SeaState

_MARGIN = re.compile(
    r"\W*((row|column|col|grand|sub)\W*)?(totals?|sums?|all|cum\w*|mean|average|\u03c3)\b.*|%",
    re.IGNORECASE,
)
_NOTES = re.compile(r"(remark|note|comment)s?", re.IGNORECASE)
_HEIGHT_UNIT = re.compile(
    r"(?:hs|hm0|hsig|height) *[(\[] *(m|dm|cm|mm|ft|feet|in|inch|inches) *[)\]]", re.IGNORECASE
)
_TITLE_ROWS = 30
_SIDES = ("rows", "columns")


@dataclass(frozen=True)
class _Header:
    row: Row
    first: int  # the place of the first label
    labels: list[str]
    kinds: list[str]
    is_transposed: bool  # periods run down, and heights across
    unit: str  # of the heights, if it is stated


def is_named_as_grid(naming: Naming) -> bool:
    return naming.columns.get(HEIGHT, "").lower() in _SIDES


def _has_blank_corner(rows: Sequence[Row], position: int) -> bool:
    """Rising labels over rows of counts, each of which is led by a label."""
    corner, *labels = rows[position].cells
    below = rows[position + 1 : position + 4]
    counts = [cell.rstrip("% ") for row in below for cell in row.cells[1:] if cell]
    return (
        not corner
        and len(labels) > 1
        and all(label_of(cell) or _MARGIN.fullmatch(cell) for cell in labels)
        and all(label_of(row.cells[0]) for row in below[:2])
        and all(is_number(cell) and not cell.startswith("-") for cell in counts)
    )


def _with_named_corner(rows: Sequence[Row], naming: Naming) -> Sequence[Row]:
    """From `hs=rows,tp=columns`. The grid's header is the first row of labels."""
    axes = [HEIGHT, *naming.periods[:1]]
    corner = "/".join(axes if naming.columns[HEIGHT].lower() == _SIDES[0] else reversed(axes))
    for position, row in enumerate(rows[:_TITLE_ROWS]):
        if len(row.cells) > 2 and all(map(label_of, row.cells[1:3])):
            cells = [corner, *row.cells[not (row.is_spaced and label_of(row.cells[0])) :]]
            return [row._replace(cells=cells, text=" ".join(cells)), *rows[position + 1 :]]
    return rows


def read_scatter(rows: Sequence[Row], path: Path, naming: Naming) -> Series | None:
    """None if no row heads such a grid."""
    if is_named_as_grid(naming):
        rows = _with_named_corner(rows, naming)
    for position in range(min(len(rows) - 1, _TITLE_ROWS)):
        if header := _header(rows, position):
            unit = naming.units.get(HEIGHT, header.unit).lower()
            if unit and unit not in METRES:
                raise unknown("unit of hs", unit, METRES)
            return _Table(path, replace(header, unit=unit), rows[position + 1 :]).series()
        is_listed = position and _heads_a_list(rows[position - 1], len(rows[position].cells))
        if not is_listed and _has_blank_corner(rows, position):
            raise InputError(
                f"{path}: line {rows[position].line}: this looks like a scatter table, whose "
                "corner must name the axes, as in 'Hs/Te'; or give --columns hs=rows,te=columns"
            )
        cells = rows[position].cells
        if label_of(cells[0]) and any(map(_names_both_axes, cells[1:])):
            raise InputError(
                f"{path}: line {rows[position].line}: a scatter table's corner, such as 'Hs/Te', "
                "and its row labels must be in the first column"
            )
        if _is_counted(rows[position]) and label_of(rows[position].cells[0]):
            break
    return None


def _is_counted(row: Row) -> bool:
    return any(is_number(cell.rstrip("% ")) for cell in row.cells[1:])


def _heads_a_list(row: Row, width: int) -> bool:
    """Whether each of that many columns has a name of its own."""
    return len(set(filter(None, row.cells[:width]))) == width


def _names_both_axes(corner: str) -> bool:
    kinds = quantities_in(corner)
    return HEIGHT in kinds and len(kinds) > 1


def _header(rows: Sequence[Row], position: int) -> _Header | None:
    row = rows[position]
    cells = list(row.cells)
    while cells and (not cells[-1] or _MARGIN.fullmatch(cells[-1]) or _NOTES.fullmatch(cells[-1])):
        cells.pop()
    first = next((place for place, cell in enumerate(cells) if label_of(cell)), 0)
    if first and _names_both_axes(cells[0]) and label_of(rows[position + 1].cells[0]):
        first = 1  # whatever stands beside such a corner is meant as a label
    elif not first or 2 * sum(map(bool, map(label_of, cells[first:]))) <= len(cells) - first:
        return None
    labels = cells[first:]
    corner = " ".join(cells[:first]).strip()
    in_corner = quantities_in(corner)
    above = [title.text for title in rows[:position]]
    kinds = list(dict.fromkeys([*in_corner, *quantities_in("|".join(above))]))
    following = rows[position + 1]
    if not corner or in_corner:
        kinds += filter(None, map(quantity, following.cells[: first - 1]))  # a title down the side
    if HEIGHT not in kinds or (corner and not in_corner):
        return None
    if not corner and position and _heads_a_list(rows[position - 1], len(cells)):
        return None  # this is the list's first row, with its height missing
    is_led_by_label = any(map(label_of, following.cells[:first]))
    is_clean = all(map(label_of, labels))
    if (len(labels) < 2 or not is_clean) and not (is_led_by_label and len(set(kinds)) > 1):
        return None
    if any(map(quantity, following.cells[first:])):  # the header of a list, under a title
        return None
    side = [quantity(cell) for cell in following.cells[: first - 1]]
    down = next(filter(None, side), None)
    if down is None and in_corner and (len(in_corner) > 1 or HEIGHT not in in_corner):
        # One name alone in the corner, with the other above, is that of the labels below it.
        down = in_corner[0]
    unit = _HEIGHT_UNIT.search(" ".join([*above, row.text, following.text]))
    return _Header(row, first, labels, kinds, down not in (None, HEIGHT), unit[1] if unit else "")


class _Table:
    def __init__(self, path: Path, header: _Header, rows: Sequence[Row]) -> None:
        self._path = path
        self._header = header
        self._rows = [row for row in rows if not row.is_comment]
        self._number = Numbers([header.row, *rows])

    @contextmanager
    def _line(self, row: Row) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise InputError(f"{self._path}: line {row.line}: {error}") from None

    def series(self) -> Series:
        header = self._header
        states = self._states()
        down, across = "the row labels", "the column labels"
        if header.is_transposed:
            down, across = across, down
        margins = [cell for row in self._rows for cell in row.cells[:1] if _MARGIN.fullmatch(cell)]
        margins += filter(None, header.row.cells[header.first + len(header.labels) :])
        uses = (
            use_of(HEIGHT, down, header.unit, "m"),
            Use(states[0].period_kind, across, "s"),
            Use("weight", "the cells"),
        )
        return Series(states, 0, Account(uses, ignored=tuple(dict.fromkeys(margins))))

    def _states(self) -> list[SeaState]:
        header = self._header
        kind = next((kind for kind in header.kinds if kind != HEIGHT), None)
        if kind is None or kind == PEAK_FREQUENCY:
            raise InputError(
                f"{self._path}: this is a scatter table, and {NO_PERIOD}, as in 'Hs/Te'"
            )
        with self._line(header.row):
            column_labels = list(map(_label, header.labels))
            across = centres(column_labels, self._number)
        body = [row for row in self._rows if self._holds_counts(row)]
        row_labels = []
        for row in body:
            with self._line(row):
                row_labels.append(_label(row.cells[self._label_place(row)]))
        with self._line(body[0] if body else header.row):
            down = centres(row_labels, self._number)
        states = []
        metres = METRES[header.unit or "m"]
        in_open_bins = 0.0
        for row, label, centre in zip(body, row_labels, down, strict=True):
            with self._line(row):
                for column, count in self._counts(row):
                    pair = (
                        (across[column], centre)
                        if header.is_transposed
                        else (centre, across[column])
                    )
                    height, period = pair
                    if not (0 <= height < 1e30 and 0 < period < 1e30):
                        raise ValueError("a height or a period is negative or huge")
                    states.append(SeaState(height * metres, period, kind, weight=count))
                    if label.is_open or column_labels[column].is_open:
                        in_open_bins += count
        if not states:
            raise InputError(f"{self._path}: the scatter table has no count above 0")
        if in_open_bins:
            share = in_open_bins / sum(state.weight for state in states)
            warn(
                f"{self._path}: {share:.1%} of the counts are in open bins, such as '>3'. Each was "
                "taken to be as wide as the bin beside it."
            )
        return states

    def _label_place(self, row: Row) -> int:
        return 0 if row.is_spaced else self._header.first - 1

    def _holds_counts(self, row: Row) -> bool:
        """Not a row of totals, a note, or the header again."""
        place = self._label_place(row)
        counts = [cell.rstrip("% ") for cell in row.cells[place + 1 :]]
        if row.cells == self._header.row.cells or any(
            map(_MARGIN.fullmatch, row.cells[: place + 1])
        ):
            return False
        if place < len(row.cells) and label_of(row.cells[place]):
            return True
        filled = list(filter(None, counts))
        return bool(filled) and all(map(is_number, filled))

    def _counts(self, row: Row) -> Iterator[tuple[int, float]]:
        header = self._header
        cells = row.cells[self._label_place(row) + 1 :]
        width = len(header.row.cells) - header.first
        if len(cells) > width:
            raise ValueError(
                f"more cells than the header on line {header.row.line} has; if a label is blank "
                "there, fill it in"
            )
        columns: Sequence[int] = range(len(cells))
        if row.is_spaced and 0 < len(cells) < width:
            columns = self._columns_by_position(row)
        for column, cell in zip(columns, cells, strict=True):
            count = self._number(cell.rstrip("% ")) if column < len(header.labels) else 0
            if count < 0 or count > 1e30:
                raise ValueError("a count is negative or huge")
            if count > 0:
                yield column, count

    def _columns_by_position(self, row: Row) -> list[int]:
        """Spaces alone do not show which cells are blank, but cells that line up do."""
        heads = self._header.row.spans()[self._header.first :]
        cells = row.spans()[1:]
        if "  " in row.text or row.indent:
            for edge in (1, 0):  # aligned right, or left
                edges = [span[edge] for span in heads]
                if all(span[edge] in edges for span in cells):
                    return [edges.index(span[edge]) for span in cells]
        raise ValueError(
            f"{len(cells)} counts for {len(heads)} columns, and they do not line up with the "
            "header; write 0 in the empty cells"
        )


def _label(cell: str) -> Label:
    if label := label_of(cell):
        return label
    cause = f"{cell[:40]!r} is not" if cell else "a label is blank; it must be"
    raise ValueError(f"{cause} a bin's centre or its range, such as 1.5, 1-2 or >3")
