"""What a sweep returns."""

from dataclasses import dataclass, field

from wecbench.base.plain import Json
from wecbench.base.text import Rows, Tabular
from wecbench.simulation.record import LoopRecord
from wecbench.solving.record import Record, result_rows

_MOST_ROWS = 60


def typed(stored: Json) -> Record:
    return (Record if stored["mode"] == "open" else LoopRecord).from_json(stored)


@dataclass(frozen=True)
class Sweep(Tabular):
    """What a sweep found. It prints as a table.

    Attributes:
        records: One for each cell and formulation, in the order asked for.
        total: How many differ from each other.
        solved_now: How many of those were not in the store before.
    """

    records: list[Json] = field(repr=False)
    total: int
    solved_now: int

    def rows(self) -> Rows:
        """The table's text, for the first 60 records, with the header first."""
        named = []
        for record in map(typed, self.records[:_MOST_ROWS]):
            values = [f"{key}={value}" for key, value in record.varied.items()]
            named.append(record.replace(problem=" ".join([record.problem, *values])))
        return result_rows(named)
