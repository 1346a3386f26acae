"""The keys of a problem's `wave` table that a sea file stands for."""

from datetime import datetime
from pathlib import Path

from wecbench.base.errors import InputError, unknown
from wecbench.base.plain import Tables
from wecbench.files import moments
from wecbench.files.sheet import read_sheet
from wecbench.seas.elevation import read_records
from wecbench.seas.naming import naming_of
from wecbench.seas.reading import Sea, read_sea
from wecbench.seas.state import USUAL_ENHANCEMENT, SeaState


def wave_keys(path: Path, wave: Tables) -> Tables:
    """The keys that a file adds to a `wave` table, which may choose a `record` or a `column`."""
    record = wave.get("record")
    column = wave.get("column")
    columns = wave.get("columns")
    units = wave.get("units")
    quantity = str(wave.get("quantity") or "elevation").strip().lower()
    if quantity not in ("elevation", "force"):
        raise unknown("wave.quantity", quantity, ("elevation", "force"))
    if quantity == "force":
        sheet = read_sheet(path)
        naming = naming_of(columns, units)
        column = naming.applied_to(sheet).get("elevation", column)
        sea = Sea("force", probes=tuple(read_records(sheet, column, naming, is_force=True).probes))
    else:
        sea = read_sea(path, column, columns=columns, units=units)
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
