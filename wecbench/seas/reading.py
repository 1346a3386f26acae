"""A sea file of any kind: what it holds, and the wave table that it stands for."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from pathlib import Path

import numpy as np

from wecbench.base.errors import InputError, unknown, warn
from wecbench.base.plain import Json, Tables
from wecbench.files import moments, netcdf, workbook
from wecbench.files.access import read_bytes, read_text
from wecbench.files.cells import Row, split_rows
from wecbench.files.sheet import Sheet
from wecbench.seas import density_table as spectrum
from wecbench.seas import gridded, matlab, ndbc, other_spectra
from wecbench.seas.elevation import Probe, check_record, read_records
from wecbench.seas.plausible import check_states
from wecbench.seas.scatter import read_scatter
from wecbench.seas.series import Series, is_series, is_signal, read_series
from wecbench.seas.state import USUAL_ENHANCEMENT, SeaState

# how a file starts: what it is, and what to do
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": ("an old or an encrypted Excel workbook", "save it as .xlsx or CSV"),
    b"GRIB": ("a GRIB file", "download it as netCDF, or convert it with grib_to_netcdf"),
    b"PAR1": ("a Parquet file", "save it as CSV"),
}


@dataclass(frozen=True)
class Sea:
    """What a sea file holds.

    Attributes:
        kind: `elevation`, `spectrum`, `ndbc` (a series of spectra) or `states`.
        states: The complete spectra or sea states.
        probes: The elevation records, each with `times` in s and `elevation` in m.
        skipped: How many records had missing values.
    """

    kind: str
    states: tuple[SeaState, ...] = ()
    probes: tuple[Probe, ...] = ()
    skipped: int = 0

    def to_dict(self) -> Json:
        """What `wecbench sea --json` prints."""
        measured = [
            {
                "time": probe.start,
                "hs": probe.significant_height,
                "tp": probe.peak_period,
                "column": probe.column,
                "seconds": float(probe.times[-1]),
                "mean": float(probe.elevation.mean()),
            }
            for probe in self.probes
        ]
        records = [*(state.to_dict() for state in self.states), *measured]
        return {"kind": self.kind, "records": records, "skipped": self.skipped}


def read_sea(file: str | PathLike[str], column: str | int | None = None) -> Sea:
    """Read an elevation record, spectra or sea states, as `wecbench sea` does.

    What cannot be a sea raises `InputError`, and what is doubtful an `InputWarning`.

    Args:
        file: A table, a workbook, a netCDF, NDBC or MAT file, or a buoy's or a model's spectra.
        column: The column of the elevation or the spectrum, by name or by number from 1. In a
            file with several places it picks one by number, and in a workbook it may name a sheet.
    """
    path = Path(file)
    content = read_bytes(path)
    if content.startswith(b"MATLAB"):
        return _from_matlab(path, content)
    if content.startswith(netcdf.STARTS):
        with _named(path):
            series = gridded.read_netcdf(content, column)
        return _from_series(series, path)
    if content.startswith(workbook.ZIP):
        return _from_workbook(path, content, column)
    for start, (kind, remedy) in _NOT_READ.items():
        if content.startswith(start):
            raise InputError(f"{path}: this is {kind}, which is not read; {remedy}")
    text = read_text(path, content)
    if other := other_spectra.format_of(text, path.name):
        with _named(path):
            series = other_spectra.read_other(other, text, path.name, column)
        return _from_series(series, path)
    return _from_rows(split_rows(text, path), path, column)


@contextmanager
def _named(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_series(series: Series, path: Path) -> Sea:
    if not series.states:
        raise InputError(f"{path}: no complete record ({series.skipped} are missing)")
    first = series.states[0]
    kind = "states"
    if first.density is not None:
        kind = "ndbc" if first.time else "spectrum"
    check_states(series.states, str(path))
    return Sea(kind, tuple(series.states), skipped=series.skipped)


def _from_workbook(path: Path, content: bytes, column: str | int | None) -> Sea:
    """The sheet that `column` names; or else the only one that holds a sea."""
    with _named(path):
        sheets = workbook.read_workbook(content)
    if not sheets:
        raise InputError(f"{path}: the workbook is empty")
    for title, rows in sheets.items():
        if len(sheets) > 1 and title.lower() == str(column).strip().lower():
            return _from_rows(rows, path, None)
    seas = {}
    refusals = {}
    for title, rows in sheets.items():
        try:
            seas[title] = _from_rows(rows, path, column)
        except InputError as error:
            refusals[title] = str(error).removeprefix(f"{path}: ")
    if not seas:
        largest = max(sheets, key=lambda title: sum(len(row.cells) for row in sheets[title]))
        raise InputError(f"{path}: sheet {largest}: {refusals[largest]}")
    if len(seas) > 1:
        raise InputError(
            f"{path}: several sheets hold a sea; name one with --column or wave.column: "
            f"{', '.join(seas)[:200]}"
        )
    ((title, sea),) = seas.items()
    if refusals:
        warn(f"{path}: the sheet {title} was read, and not {', '.join(refusals)[:200]}.")
    return sea


def _from_rows(rows: Sequence[Row], path: Path, column: str | int | None) -> Sea:
    if ndbc.is_ndbc(rows):
        if column is not None:
            raise InputError(f"{path}: an NDBC file has no columns to choose; use wave.record")
        states, skipped = ndbc.read_ndbc(rows, path)
        return Sea("states" if states[0].density is None else "ndbc", tuple(states), (), skipped)
    if scatter := read_scatter(rows, path):
        return _checked("states", scatter, path)
    sheet = Sheet(path, rows)
    if is_series(sheet) and (column is None or not is_signal(sheet, column)):
        series = read_series(sheet)
        return _checked("states", series.states, path, series.skipped)
    if (axis := spectrum.axis_of(sheet)) is not None:
        return _checked("spectrum", spectrum.read_spectra(sheet, axis, column), path)
    if spectrum.could_be_spectrum(sheet):
        raise sheet.error(
            "this may be a spectrum or an elevation record; add a header, such as "
            "'frequency (Hz),density', 'omega (rad/s),density' or 'time (s),elevation (m)'"
        )
    return Sea("elevation", probes=tuple(read_records(sheet, column)))


def _checked(kind: str, states: list[SeaState], path: Path, skipped: int = 0) -> Sea:
    check_states(states, str(path), "name each column's unit in the header")
    return Sea(kind, tuple(states), (), skipped)


def _from_matlab(path: Path, content: bytes) -> Sea:
    with _named(path):
        name, table = matlab.read_matlab(content)
    axis, values, *further = table.T
    if name == matlab.SPECTRUM:
        state = spectrum.spectrum_state(axis, values, str(path), *further)
        return _checked("spectrum", [state], path)
    if further:
        warn(f"{path}: the third column of {name} was left out.")
    if np.any(np.diff(axis) <= 0):
        raise InputError(f"{path}: the times in {name} must rise")
    probe = Probe(name, float(axis[0]), axis - axis[0], values)
    check_record(probe, str(path))
    return Sea("elevation", probes=(probe,))


def wave_keys(path: Path, wave: Tables) -> Tables:
    """The keys that a file adds to a `wave` table, which may choose a `record` or a `column`."""
    record = wave.get("record")
    column = wave.get("column")
    quantity = str(wave.get("quantity") or "elevation").strip().lower()
    if quantity not in ("elevation", "force"):
        raise unknown("wave.quantity", quantity, ("elevation", "force"))
    if quantity == "force":
        sheet = Sheet(path, split_rows(read_text(path), path))
        sea = Sea("force", probes=tuple(read_records(sheet, column, is_force=True)))
    else:
        sea = read_sea(path, column)
    if sea.states:
        return _state_keys(_choose(sea.states, record, path), wave)
    if record is not None:
        raise InputError(
            f"{path}: a record in time has no wave.record; use wave.column or horizon.start"
        )
    if len(sea.probes) > 1:
        raise InputError(
            f"{path}: choose wave.column from {', '.join(probe.column for probe in sea.probes)}"
        )
    (only,) = sea.probes
    height = {"height": only.significant_height} if quantity == "elevation" else {}
    return {**height, "period": only.peak_period, "times": only.times, quantity: only.elevation}


def enhancement_of(wave: Tables) -> float:
    given = wave.get("peak_enhancement")
    if str(wave.get("spectrum")).strip().lower() == "pierson-moskowitz":
        return 1.0
    return (
        float(given) if isinstance(given, int | float) and 1 <= given <= 20 else USUAL_ENHANCEMENT
    )


def _state_keys(state: SeaState, wave: Tables) -> Tables:
    keys: Tables = {"height": state.hs, "period": state.peak_period(enhancement_of(wave))}
    if state.density is None:
        return {**keys, "spectrum": "jonswap"}
    return keys | {
        "frequencies": state.frequencies,
        "density": state.density,
        "phases": state.phases,
    }


def _choose(states: tuple[SeaState, ...], record: object, path: Path) -> SeaState:
    """By number among the complete records, counted from 1, or by time."""
    text = "1" if record is None else str(record).strip()
    timed = [(datetime.fromisoformat(state.time), state) for state in states if state.time]
    if text.isdecimal() or not timed:
        if not (text.isdecimal() and len(text) < 12 and 1 <= int(text) <= len(states)):
            raise InputError(
                f"{path}: wave.record must be from 1 to {len(states)} (got {text[:40]})"
            )
        return states[int(text) - 1]
    try:
        wanted = moments.moment(text) if text[:4].isdecimal() else None
    except ValueError:
        wanted = None
    if wanted is None:
        raise InputError(
            f"wave.record must be a number or a time like 1996-01-31T23:00 (got {text!r})"
        )
    time, nearest = min(timed, key=lambda dated: abs(dated[0] - wanted))
    if time != wanted:
        raise InputError(f"{path}: no complete record at {text}; the nearest is {nearest.time}")
    return nearest
