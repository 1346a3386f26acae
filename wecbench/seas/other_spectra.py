"""SWAN, Triaxys, Datawell and Spotter spectra, which the library wavespectra reads."""

import math
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from wecbench.base.errors import InputError
from wecbench.files.binary import damage_named, require_small
from wecbench.files.cells import plain_text
from wecbench.files.moments import moment
from wecbench.seas.account import Account, Use
from wecbench.seas.records import one_point, spectra_of
from wecbench.seas.series import Series
from wecbench.seas.spectra import significant_height

_NUMBER = r"[ \t]*[-+]?[\d.]+(?:e[-+]?\d+)?[ \t]*"
_DATAWELL = re.compile(rf"(?:{_NUMBER}\n){{12}}{_NUMBER}(?:,{_NUMBER}){{5}}\n", re.IGNORECASE)
_DATAWELL_TIME = re.compile(r"\}(\d{4}-\d\d-\d\dT\d\d)h(\d\d)")  # in the file's name
_DATAWELL_HEADER = 12  # lines
_TIMESTAMP = re.compile(r'"timestamp"\s*:\s*"([^"]{1,60})"')
_NO_TIME = "1900-01-01T00:00:00"
_MOST_SWAN_HEADER = 100_000


@dataclass(frozen=True)
class Format:
    name: str
    read: Callable[[Any, Path, str], Any]  # from the library, a copy of the file, and its own name
    shape: Callable[[str], tuple[int, ...]] = lambda text: ()  # of what the library will allocate


def _count_after(pattern: str, text: str) -> float:
    match = re.search(rf"{pattern}([\d.]+)", text, re.MULTILINE)
    return float(match[1]) if match else 0.0


def _swan_shape(text: str) -> tuple[int, ...]:
    if not re.search(r"^[NC]DIR", text, re.MULTILINE):
        raise InputError(
            "these are SWAN's one-dimensional spectra; ask SWAN for SPEC2D, or save frequency and "
            "density as CSV"
        )
    axes = ("[AR]FREQ", "[NC]DIR", "(?:LONLAT|LOCATIONS)")
    bands, directions, points = (int(_count_after(rf"^{axis}.*\n\s*", text)) for axis in axes)
    if max(bands, directions, points) > min(_MOST_SWAN_HEADER, text.count("\n")):
        raise InputError("this SWAN file is cut short: it counts more lines than it has")
    spectra = len(re.findall(r"^(?:FACTOR|ZERO|NODATA)", text, re.MULTILINE))
    return max(spectra, points**2), bands, directions


def _require_whole_rows(kind: str, rows: list[str], least: int) -> None:
    """The library reads a row that is cut short as if it were whole."""
    widths = {len(row.replace(",", " ").split()) for row in rows}
    if len(rows) < least or len(widths) != 1:
        raise InputError(f"this {kind} file is cut short, or its rows are uneven")


def _triaxys_shape(text: str) -> tuple[int, ...]:
    spacing = _count_after(r"DIRECTION SPACING.*=\s*", text) or 360
    shape = int(_count_after(r"NUMBER OF FREQUENCIES.*=\s*", text)), math.ceil(360 / spacing)
    require_small(shape)
    _require_whole_rows("Triaxys", re.findall(r"^[ \t]*[\d.][^=\n]*$", text, re.M), shape[0])
    return shape


def _datawell_shape(text: str) -> tuple[int, ...]:
    rows = text.splitlines()[_DATAWELL_HEADER:]
    _require_whole_rows("Datawell", rows, 2)
    return (len(rows),)


def _read_datawell(library: Any, copy: Path, name: str) -> Any:
    """The time is in the file's name, and the library needs one."""
    match = _DATAWELL_TIME.search(name)
    time = f"{match[1]}h{match[2]}" if match else _NO_TIME[:10]
    spectra = library.read_datawell(str(copy.rename(copy.with_name(f"buoy}}{time}.spt"))), dd=None)
    stated = spectra["hs"].item()
    summed = float(significant_height(spectra["freq"].values, spectra["efth"].values[0]))
    if abs(summed - stated) > 0.1 * stated + 0.02:
        raise InputError(
            f"this Datawell file states an Hs of {stated:.3g} m, but its spectrum has "
            f"{summed:.3g} m; it may be cut short"
        )
    return spectra


SWAN = Format("SWAN", lambda library, copy, _: library.read_swan(str(copy)), _swan_shape)
TRIAXYS = Format(
    "Triaxys", lambda library, copy, _: library.read_triaxys([str(copy)]), _triaxys_shape
)
DATAWELL = Format("Datawell", _read_datawell, _datawell_shape)
SPOTTER = Format(
    "Spotter", lambda library, copy, _: library.read_spotter(str(copy), "json", dd=None)
)


def format_of(text: str, name: str) -> Format | None:
    head = _without_empty_lines(plain_text(text[:4000]))
    if re.search(r"^SWAN +\d", head, re.MULTILINE):
        return SWAN
    if "TRIAXYS" in head[:400].upper() and "SPECTRUM" in head.upper():
        return TRIAXYS
    if head.lstrip().startswith("{") and re.search(r'"(spotterId|frequencyData|waves)"', text):
        return SPOTTER
    if _DATAWELL.match(head) or name.lower().endswith(".spt"):
        return DATAWELL
    return None


def _without_empty_lines(text: str) -> str:
    return "".join(f"{line.rstrip()}\n" for line in text.split("\n") if line.strip())


def _in_utc(stamp: re.Match[str]) -> str:
    """The library drops a time's offset."""
    return f'"timestamp": "{moment(stamp[1]).isoformat(timespec="milliseconds")}Z"'


def read_other(kind: Format, text: str, name: str, point: object) -> Series:
    try:
        import wavespectra
    except ImportError:
        raise InputError(
            f"these are {kind.name} spectra, which need wecbench's extra 'spectra': pip install "
            "wavespectra. Or save frequency (Hz) and density (m^2/Hz) as CSV"
        ) from None
    text = _without_empty_lines(text if kind is SPOTTER else plain_text(text))
    if kind is SWAN:
        text = text[text.index("SWAN") :]
    with damage_named(kind.name), TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        require_small(kind.shape(text))
        if kind is SPOTTER:
            text = _TIMESTAMP.sub(_in_utc, text)
        copy = Path(folder, "spectra")  # in plain UTF-8, and away from any companion file
        copy.write_text(text, encoding="utf-8")
        spectra = kind.read(wavespectra, copy, name)["efth"].load()
        if "dir" in spectra.dims:
            spectra = _summed_over_directions(spectra)
        if "time" not in spectra.dims:
            spectra = spectra.expand_dims(time=[np.datetime64(_NO_TIME)])
        spectra = spectra.transpose(..., "time", "freq")
        values = np.asarray(spectra, float).reshape(-1, *spectra.shape[-2:])
        times = np.datetime_as_string(spectra["time"].values, unit="s").tolist()
        frequencies = np.asarray(spectra["freq"], float)
    is_dated = _NO_TIME not in times and (kind is not SWAN or re.search("^TIME", text, re.M))
    place = one_point(values, point)
    account = Account(
        used=(Use("density", f"{kind.name} spectra, summed over directions", "m^2/Hz"),),
        place=f"point {place + 1} of {len(values):,}" if len(values) > 1 else "",
    )
    series = spectra_of(frequencies, values[place], times if is_dated else None, account)
    if not series.states:
        raise InputError(f"this {kind.name} file has no complete spectrum")
    return series


def _summed_over_directions(spectra: Any) -> Any:
    """Triaxys lists north twice, as 0 and as 360 degrees."""
    angles, firsts = np.unique(np.round(spectra["dir"].values, 3) % 360, return_index=True)
    spacing = np.median(np.diff(angles, append=angles[0] + 360))
    return spectra.isel(dir=firsts).sum("dir", skipna=False) * spacing
