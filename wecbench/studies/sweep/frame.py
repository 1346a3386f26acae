"""Records as the one data frame that every section of a report reads."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd

from wecbench.base.status import PASSING
from wecbench.base.text import solver_name
from wecbench.problem.tables import TABLES
from wecbench.solving.result import Record

_PLAIN = ("formulation", "status", "reason", "mode", "accuracy", "hardware", "false_claims")
_NUMBERS = ("objective", "gap", "violation", "scale", "steps", "horizon", "timeout")
_LOOP = (
    "update",
    "windows",
    "forecast",
    "plant",
    "controller",
    "estimator",
    "late",
    "delay",
    "slowdown",
    "drag",
)


class _Numbering:
    """Equal tables get equal numbers. Records share their tables, so each is read once."""

    def __init__(self) -> None:
        self._by_identity: dict[tuple[int, str], int] = {}
        self._by_content: dict[str, int] = {}

    def __call__(self, table: dict[str, Any] | None, without: str = "") -> int:
        if (id(table), without) not in self._by_identity:
            kept = {key: value for key, value in (table or {}).items() if key != without}
            number = self._by_content.setdefault(json.dumps(kept), len(self._by_content))
            self._by_identity[id(table), without] = number
        return self._by_identity[id(table), without]


def label(record: Record, without: Sequence[str] = ()) -> str:
    """The problem's name, and the values that the sweep gave it."""
    hidden = (*without, "solver.accuracy", "loop.cold")
    values = [
        f"{key.partition('.')[2] or key}={str(value)[:30]}"
        for key, value in record["varied"].items()
        if key not in hidden and key.partition(".")[0] in (*TABLES, "loop")
    ]
    return " ".join([record["problem"][:80], *values])


def as_frame(records: Sequence[Record], update: float | None) -> pd.DataFrame:
    """One row per problem, solver, accuracy, mode and hardware: the newest.

    Records of a solver's older software are left out, so that versions are never pooled.
    `instance` numbers the problems; `grid` ignores eta and rho, and `line` the horizon.
    """
    number = _Numbering()
    newest = {(each["formulation"], each["hardware"]): each["versions"] for each in records}
    groups: dict[Any, int] = {}
    rows = []
    for position, record in enumerate(records):
        if record["versions"] != newest[record["formulation"], record["hardware"]]:
            continue
        spec = record["spec"]
        seconds = record["seconds"]
        loop = (
            *(record.get(key) for key in _LOOP),
            number(record.get("plant_device")),
            repr([record.get("noise"), record.get("custom")]),
        )
        row = {name: record[name] for name in (*_PLAIN, *_NUMBERS)}
        # The steps may be given or follow from the wave's period, so they are compared apart.
        fixed = (
            loop,
            *(number(spec[place], "steps") for place in ("device", "wave", "initial", "horizon")),
        )
        soft = number(spec["limits"]), number(spec["cost"])
        rest = number(spec["limits"], "eta"), number(spec["cost"], "rho")
        for name, key in (
            ("instance", (soft, record["steps"])),
            ("grid", (rest, record["steps"])),
            ("line", soft),
        ):
            row[name] = groups.setdefault((name, fixed, key), len(groups))
        options = [f"{key}={value}" for key, value in record["options"].items()]
        row |= {name: seconds[name] for name in ("build", "solve", "best", "worst")}
        row |= {
            "record": position,
            "solver": " ".join([solver_name(record), *options]),
            "problem": record["problem"],
            "eta": spec["limits"]["eta"],
            "rho": spec["cost"]["rho"],
            "update": record.get("update") or update or spec["wave"]["period"] / 10,
        }
        rows.append(row)
    frame = pd.DataFrame(rows).astype(
        dict.fromkeys((*_NUMBERS, "build", "solve", "best", "worst"), float)
    )
    frame = frame.drop_duplicates(
        ["instance", "solver", "mode", "accuracy", "hardware"], keep="last"
    )
    frame["passed"] = frame["status"].isin(PASSING)
    frame["in_time"] = frame["passed"] & (frame["worst"] <= frame["update"])
    return frame
