"""Reads the solve times in asv's results."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

from wecbench.base.errors import InputError
from wecbench.base.plain import Json
from wecbench.files.access import read_document
from wecbench.problem import load
from wecbench.problem.catalog import CATALOG

_ASV_FORMAT = 2
_MOST_CASES = 100_000


class Time(NamedTuple):
    machine: str
    date: float
    commit: str
    case: str
    solver: str
    seconds: float
    update: float
    start: str  # warm or cold
    periods: float | None  # the horizon in wave periods, and
    soft_bound: str | None  # "(eta, rho)": both of the paper's problem only
    yardsticks: float | None = None  # over the time of a fixed work that took turns with it


def _results(content: Json, kind: str) -> Iterator[tuple[tuple[str, ...], float]]:
    """Each benchmark has a flat list of results over the product of its parameters' `repr`s."""
    for name, values in content["results"].items():
        columns = dict(zip(content["result_columns"], values, strict=False))
        if name.rpartition(".")[2] != kind or not columns.get("result"):
            continue
        cases = product(*columns["params"])
        for words, value in zip(cases, columns["result"][:_MOST_CASES], strict=False):
            if value is not None and value > 0:  # a failure is null, and a skip NaN
                yield tuple(word.strip("'") for word in words), value


def _times(content: Json) -> Iterator[Time]:
    if content["version"] != _ASV_FORMAT:
        raise ValueError(f"its version is {content['version']}, not {_ASV_FORMAT}")
    machine = str(content["params"].get("cpu") or content["params"]["machine"])
    for start in ("cold", "warm"):
        yardsticks = dict(_results(content, f"track_{start}_in_yardsticks"))
        for words, seconds in _results(content, f"time_{start}"):
            solver, *rest = words
            is_named = rest[0] in CATALOG
            case = rest[0] if is_named else f"wave4 over {rest[0]} periods, (eta, rho) = {rest[1]}"
            yield Time(
                machine=machine,
                date=float(content["date"]),
                commit=content["commit_hash"][:7],
                case=f"{case}, {start}",
                solver=solver,
                seconds=seconds,
                update=load(rest[0] if is_named else "wave4").usual_update,
                start=start,
                periods=None if is_named else float(rest[0]),
                soft_bound=None if is_named else rest[1],
                yardsticks=yardsticks.get(words),
            )


def read_history(folder: Path) -> list[Time]:
    times: list[Time] = []
    for path in sorted(folder.glob("*/*-*.json")):
        content = read_document(path)
        try:
            times += _times(content)
        except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{path}: not a result file of asv: {error}") from None
    if not times:
        raise InputError(f"{folder}: no solve times from asv are here; run `make bench` first")
    return sorted(times)
