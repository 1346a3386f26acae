"""A sea file of either kind: its summary, and the wave table that it stands for."""

from pathlib import Path
from typing import Any

from wecbench.base.errors import InputError
from wecbench.files import moments
from wecbench.files.access import read_text
from wecbench.files.cells import split_rows
from wecbench.files.sheet import Sheet
from wecbench.seas import ndbc
from wecbench.seas.elevation import Probe, read_records
from wecbench.seas.spectra import significant_height


def _read(path: Path, column: object) -> tuple[list[ndbc.Spectrum], list[Probe], int]:
    rows = split_rows(read_text(path), path)
    if not ndbc.is_ndbc(rows):
        return [], read_records(Sheet(path, rows), column), 0
    if column is not None:
        raise InputError(f"{path}: an NDBC file has no columns to choose; use wave.record")
    spectra, skipped = ndbc.read_ndbc(rows, path)
    return spectra, [], skipped


def _sea_state(spectrum: ndbc.Spectrum) -> dict[str, Any]:
    return {
        "time": spectrum.time.isoformat(),
        "hs": float(significant_height(spectrum.frequencies, spectrum.density)),
        "tp": float(1 / spectrum.frequencies[spectrum.density.argmax()]),
    }


def summary(path: Path, column: object = None) -> dict[str, Any]:
    spectra, records, skipped = _read(path, column)
    measured = [
        {
            "time": record.start,
            "hs": record.significant_height,
            "tp": record.peak_period,
            "column": record.column,
            "seconds": float(record.times[-1]),
            "mean": float(record.elevation.mean()),
        }
        for record in records
    ]
    states = [*map(_sea_state, spectra), *measured]
    return {"kind": "ndbc" if spectra else "elevation", "records": states, "skipped": skipped}


def wave_keys(path: Path, record: object, column: object) -> dict[str, Any]:
    spectra, records, _ = _read(path, column)
    if spectra:
        spectrum = _choose(spectra, record, path)
        state = _sea_state(spectrum)
        bands = {"frequencies": spectrum.frequencies, "density": spectrum.density}
        return {"height": state["hs"], "period": state["tp"], **bands}
    if record is not None:
        raise InputError(f"{path}: wave.record is for NDBC files; use wave.column or horizon.start")
    if len(records) > 1:
        raise InputError(
            f"{path}: choose wave.column from {', '.join(each.column for each in records)}"
        )
    only = records[0]
    signal = {"times": only.times, "elevation": only.elevation}
    return {"height": only.significant_height, "period": only.peak_period, **signal}


def _choose(spectra: list[ndbc.Spectrum], record: object, path: Path) -> ndbc.Spectrum:
    """By number among the complete records, counted from 1, or by time."""
    text = "1" if record is None else str(record).strip()
    if text.isdecimal():
        if not 1 <= int(text) <= len(spectra):
            raise InputError(f"{path}: wave.record must be from 1 to {len(spectra)} (got {text})")
        return spectra[int(text) - 1]
    try:
        wanted = moments.moment(text) if text[:4].isdecimal() else None
    except ValueError:
        wanted = None
    if wanted is None:
        raise InputError(
            f"wave.record must be a number or a time like 1996-01-31T23:00 (got {text!r})"
        )
    nearest = min(spectra, key=lambda each: abs(each.time - wanted))
    if nearest.time != wanted:
        raise InputError(
            f"{path}: no complete record at {text}; the nearest is {nearest.time.isoformat()}"
        )
    return nearest
