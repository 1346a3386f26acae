"""A sea file of any kind, and what it holds."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

import numpy as np

from wecbench.base.errors import InputError, warn
from wecbench.base.plain import Json
from wecbench.files import netcdf, workbook
from wecbench.files.access import read_bytes, read_text
from wecbench.files.cells import Row, split_rows
from wecbench.files.sheet import Sheet
from wecbench.seas import density_table as spectrum
from wecbench.seas import gridded, matlab, ndbc, other_spectra, scatter, spectrum_rows, state_list
from wecbench.seas.account import Account, Use
from wecbench.seas.elevation import Probe, check_records, read_records
from wecbench.seas.naming import Naming, naming_of
from wecbench.seas.plausible import check_states
from wecbench.seas.series import Series
from wecbench.seas.state import SeaState

_AS_CSV = "save it as CSV"
# how a file starts: what it is, and what to do
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": ("an old or an encrypted Excel workbook", "save it as .xlsx or CSV"),
    rb"GRIB": ("a GRIB file", "download it as netCDF, or convert it with grib_to_netcdf"),
    rb"BUFR": ("a BUFR file", "download it as netCDF"),
    rb"\x0e\x03\x13\x01": ("an HDF4 file", "convert it to netCDF"),
    rb"PAR1": ("a Parquet file", _AS_CSV),
    rb"ARROW1": ("an Arrow or Feather file", _AS_CSV),
    rb"\x93NUMPY": ("a NumPy array", _AS_CSV),
    rb"\x80[\x02-\x05]": ("a Python pickle", _AS_CSV),
    rb"TDSm": ("a LabVIEW TDMS file", _AS_CSV),
    rb"SQLite format": ("an SQLite database", _AS_CSV),
    rb"%PDF": ("a PDF document", "save its table as CSV"),
    rb"(?i)\s*<(!doctype html|html)": ("a web page", "download the data file itself"),
    rb"\s*<\?xml": ("an XML file", _AS_CSV),
    rb"\s*'WAVEWATCH III SPECTRA'": ("WAVEWATCH III's text output", "ask ww3_ounp for netCDF"),
}


@dataclass(frozen=True)
class Sea:
    """What a sea file holds.

    Attributes:
        kind: `elevation`, `spectrum`, `ndbc` (a series of spectra) or `states`.
        states: The complete spectra or sea states.
        probes: The elevation records, each with `times` in s and `elevation` in m.
        skipped: How many records had missing values, or were flagged as bad.
        account: The columns, units, place and flags that were used, and what was ignored.
    """

    kind: str
    states: tuple[SeaState, ...] = ()
    probes: tuple[Probe, ...] = ()
    skipped: int = 0
    account: Account = field(default_factory=Account, compare=False)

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
        return {
            "kind": self.kind,
            "records": records,
            "skipped": self.skipped,
            "read": self.account.to_dict(),
        }


def read_sea(
    file: str | PathLike[str],
    column: str | int | None = None,
    *,
    columns: str | Mapping[str, object] | None = None,
    units: str | Mapping[str, object] | None = None,
) -> Sea:
    """Read an elevation record, spectra or sea states, as `wecbench sea` does.

    What cannot be a sea raises `InputError`, and what is doubtful an `InputWarning`.

    Args:
        file: A table, a workbook, a netCDF, NDBC or MAT file, or a buoy's or a model's spectra.
        column: The column of the elevation or the spectrum, by name or by number from 1. In a
            file with several places it picks one, and in a workbook it may name a sheet.
        columns: The column or the variable of each role, as in `{"hs": "Height", "tp": 3}`.
        units: The unit of each role, in place of the file's, as in `{"hs": "ft"}`.
    """
    path = Path(file)
    naming = naming_of(columns, units)
    sea = _read(path, column, naming)
    used = {use.role for use in sea.account.used} | ({"flag"} if sea.account.flags else set())
    for role in (*naming.columns, *naming.units):
        if role not in used and not naming.is_none(role):
            raise InputError(
                f"{path}: {role} was named, but is not among what was read: "
                f"{sea.account.lines()['used']}"
            )
    return sea


def _read(path: Path, column: str | int | None, naming: Naming) -> Sea:
    content = read_bytes(path)
    if content.startswith(b"MATLAB"):
        _refuse_naming(path, naming, "WEC-Sim's MAT file")
        return _from_matlab(path, content)
    if content.startswith(netcdf.STARTS):
        with _named(path):
            series = gridded.read_netcdf(content, column, naming)
        return _from_series(series, path)
    if content.startswith(workbook.ZIP):
        return _from_workbook(path, content, column, naming)
    for start, (kind, remedy) in _NOT_READ.items():
        if re.match(start, content[:200]):
            raise InputError(f"{path}: this is {kind}, which is not read; {remedy}")
    text = read_text(path, content)
    if other := other_spectra.format_of(text, path.name):
        _refuse_naming(path, naming, f"a {other.name} file")
        with _named(path):
            series = other_spectra.read_other(other, text, path.name, column)
        return _from_series(series, path)
    if re.match(r'\s*(\[\s*)?\{\s*"', text[:200]):
        raise InputError(f"{path}: this is JSON, of which only Spotter's is read; {_AS_CSV}")
    return _from_rows(split_rows(text, path), path, column, naming)


def _refuse_naming(path: Path, naming: Naming, kind: str) -> None:
    if naming.columns or naming.units:
        raise InputError(f"{path}: {kind} has fixed columns and units, so none can be named")


@contextmanager
def _named(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _sea(series: Series) -> Sea:
    first = series.states[0]
    kind = "states" if first.density is None else "ndbc" if first.time else "spectrum"
    return Sea(kind, tuple(series.states), skipped=series.skipped, account=series.account)


def _from_series(series: Series, path: Path, remedy: str = "check the units") -> Sea:
    if not series.states:
        raise InputError(f"{path}: no complete record ({series.skipped} are missing)")
    check_states(series.states, str(path), remedy)
    return _sea(series)


def _from_workbook(path: Path, content: bytes, column: str | int | None, naming: Naming) -> Sea:
    """The sheet that `column` names; or else the only one that holds a sea."""
    with _named(path):
        sheets = workbook.read_workbook(content)
    if not sheets:
        raise InputError(f"{path}: the workbook is empty")

    def read(title: str, column: str | int | None) -> Sea:
        sea = _from_rows(sheets[title], path, column, naming)
        others = (f"the sheet {other}" for other in sheets if other != title)
        return replace(sea, account=replace(sea.account, ignored=(*sea.account.ignored, *others)))

    for title in sheets:
        if len(sheets) > 1 and title.lower() == str(column).strip().lower():
            return read(title, None)
    seas = {}
    refusals = {}
    for title in sheets:
        try:
            seas[title] = read(title, column)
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


def _from_rows(rows: Sequence[Row], path: Path, column: str | int | None, naming: Naming) -> Sea:
    if ndbc.is_ndbc(rows) and not (naming.columns or naming.units):
        if column is not None:
            raise InputError(f"{path}: an NDBC file has no columns to choose; use wave.record")
        return _sea(ndbc.read_ndbc(rows, path))
    may_be_grid = not naming.columns or scatter.is_named_as_grid(naming)
    series = scatter.read_scatter(rows, path, naming) if may_be_grid else None
    if series is None:
        sheet = Sheet(path, rows)
        named = naming.applied_to(sheet)
        series = _series_in(sheet, column, naming, named)
        if series is None:
            records = read_records(sheet, named.get("elevation", column), naming)
            return Sea("elevation", probes=tuple(records.probes), account=records.account)
    return _from_series(series, path, "name each column's unit in the header, or with --units")


def _series_in(
    sheet: Sheet, column: str | int | None, naming: Naming, named: Mapping[str, str]
) -> Series | None:
    """None for a record in time."""
    if "elevation" in named:
        return None
    axis = int(named["frequency"]) - 1 if "frequency" in named else spectrum.axis_of(sheet)
    if not named.keys() & {"frequency", "density"}:
        if spectrum_rows.has_spectra(sheet) and "hs" not in named:
            return spectrum_rows.read_spectrum_rows(sheet, column, naming)
        if state_list.is_list(sheet, naming) and (
            column is None or not state_list.is_signal(sheet, column, naming)
        ):
            return state_list.read_list(sheet, column, naming)
    if axis is not None:
        return spectrum.read_spectra(sheet, axis, named.get("density", column), naming)
    if spectrum.could_be_spectrum(sheet):
        raise sheet.error(
            "this may be a spectrum or an elevation record; add a header, such as "
            "'frequency (Hz),density', 'omega (rad/s),density' or 'time (s),elevation (m)', or "
            "name the columns as in --columns frequency=1,density=2"
        )
    return None


def _from_matlab(path: Path, content: bytes) -> Sea:
    with _named(path):
        name, table = matlab.read_matlab(content)
    axis, values, *further = table.T
    if name == matlab.SPECTRUM:
        state = spectrum.spectrum_state(axis, values, str(path), *further)
        uses = (Use("frequency", f"{name}(:,1)", "Hz"), Use("density", f"{name}(:,2)", "m^2/Hz"))
        return _from_series(Series([state], 0, Account(uses)), path)
    if further:
        warn(f"{path}: the third column of {name} was left out.")
    if np.any(np.diff(axis) <= 0):
        raise InputError(f"{path}: the times in {name} must rise")
    probe = Probe(name, float(axis[0]), axis - axis[0], values)
    check_records([probe], str(path))
    uses = (Use("time", f"{name}(:,1)", "s"), Use("elevation", f"{name}(:,2)", "m"))
    return Sea("elevation", probes=(probe,), account=Account(uses))
