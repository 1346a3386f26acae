"""The keys that a sweep can set or vary, and the spelling of their values."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from wecbench.base.errors import InputError, require_count, unknown
from wecbench.base.plain import Tables
from wecbench.problem.loading import parse_value, qualified
from wecbench.problem.tables import TABLES
from wecbench.simulation.settings import LOOP_FLAGS, PARTS
from wecbench.solving.registry import NO_SOLVER, adopted_names, peers, registered

MAX_JOBS = 1_000_000
ACCURACY_KEY = "solver.accuracy"
LOOP_KEYS = tuple(LOOP_FLAGS)
CODE_KEYS = (*(f"loop.{kind}" for kind in PARTS), "hpipm.library")
PLANT_DEVICE_KEY = "loop.plant_device"
_TEXT_KEYS = ("wave.record", "wave.file", "device.file", "name", PLANT_DEVICE_KEY, *CODE_KEYS)
_OWN_KEYS = (ACCURACY_KEY, *(f"loop.{key}" for key in LOOP_KEYS))


def spelling(key: str) -> str:
    """A problem key, `solver.accuracy`, a `loop.` key, or `NAME.option` for a solver's own."""
    lowered = key.strip().lower()
    for key_of_ours in _OWN_KEYS:
        if lowered in (key_of_ours, key_of_ours.partition(".")[2]):
            return key_of_ours
    place, _, name = key.strip().partition(".")
    if name and place.lower() in _solver_places():
        return f"{place.lower()}.{name}"
    if place.lower() in ("solver", "loop"):
        raise unknown("key", key, _OWN_KEYS)
    return qualified(key)


def spelled(given: Mapping[str, Any]) -> Tables:
    return {spelling(key): value for key, value in given.items()}


def of_loop(arguments: Mapping[str, Any] | None) -> Tables:
    """Arguments of `realtime` as keys."""
    return {f"loop.{name}": value for name, value in (arguments or {}).items()}


def all_solvers() -> list[str]:
    return [*registered(), *peers()]


def _solver_places() -> set[str]:
    """What the keys of solvers' options start with. A table's name stays the table's."""
    return {*all_solvers(), *adopted_names()} - {NO_SOLVER, "solver", "loop", *TABLES}


def is_problem_key(key: str) -> bool:
    return key.partition(".")[0] not in ("solver", "loop", *_solver_places())


def values(key: str, given: Any) -> list[Any]:
    """From a list, or from text: `a,b,c`, `first:last:count` or `first:last:count:log`."""
    if isinstance(given, str):
        listed = _from_text(key, given.strip())
    elif isinstance(given, Iterable) and not callable(given):
        listed = [
            value.tolist() if isinstance(value, np.generic | np.ndarray) else value
            for value in given
        ]
    else:
        listed = [given]
    if not listed:
        raise InputError(f"{key} is given no values to vary over")
    return listed


def _from_text(key: str, text: str) -> list[Any]:
    if text.startswith("["):  # values that are lists themselves
        parsed = parse_value(f"[{text}]")
        return parsed if isinstance(parsed, list) else [text]
    if ":" in text and key not in _TEXT_KEYS:
        return _range(key, text)
    return [parse_value(part) for part in text.split(",") if part.strip()]


def _range(key: str, text: str) -> list[float]:
    parts = [part.strip().lower() for part in text.split(":")]
    logarithmic = parts[3:] == ["log"]
    try:
        first, last, count = map(float, parts[:3] if logarithmic else parts)
    except ValueError:
        raise InputError(
            f"{key}={text}: a range is first:last:count, with :log if wanted"
        ) from None
    require_count(
        f"the count in {key}={text}", int(count) if count.is_integer() else count, MAX_JOBS
    )
    if not math.isfinite(last - first) or (logarithmic and min(first, last) <= 0):
        raise InputError(f"{key}={text}: the ends must be finite, and above 0 for :log")
    points = (np.geomspace if logarithmic else np.linspace)(first, last, int(count))
    # Rounded, so that 0.02:1:50 holds the same 0.1 that a person would type.
    rounded = [float(f"{point:.12g}") for point in points]
    return [int(point) if point.is_integer() and abs(point) < 1e15 else point for point in rounded]
