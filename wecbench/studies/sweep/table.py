"""Stored records as rows: a data frame, or CSV."""

import json
from collections.abc import Iterable, Iterator
from os import PathLike
from typing import TYPE_CHECKING

from wecbench.base.plain import Json
from wecbench.base.text import csv_text
from wecbench.execution.store import Store
from wecbench.problem.tables import TABLES

if TYPE_CHECKING:
    import pandas as pd


def _rows(records: Iterable[Json]) -> Iterator[Json]:
    """One value per cell, under names like `limits.eta`. Matrices and signals stay in the JSON."""
    for record in records:
        row: Json = {}
        for name, value in record.items():
            if name in ("seconds", "passive", "pi", "guarded_pi", "blocked_pi", "counted"):
                row |= {f"{name}.{key}": entry for key, entry in (value or {}).items()}
            elif name in ("varied", "options", "versions", "details", "replay", "custom", "noise"):
                row[name] = json.dumps(value, ensure_ascii=False)
            elif not isinstance(value, list | dict):
                row[name] = value
        for place in TABLES:
            keys = record["spec"][place].items()
            row |= {f"{place}.{key}": entry for key, entry in keys if not isinstance(entry, list)}
        yield row


def as_csv(records: Iterable[Json]) -> str:
    rows = list(_rows(records))
    header = list(dict.fromkeys(name for row in rows for name in row))
    return csv_text([header, *([row.get(name) for name in header] for row in rows)])


def results(store: str | PathLike[str]) -> "pd.DataFrame":
    """Every record of a store as a pandas data frame, with one record per row, in SI units.

    Args:
        store: The SQLite file of a sweep.
    """
    import pandas as pd

    with Store(store) as opened:
        return pd.DataFrame(_rows(opened.records()))
