"""What `wecbench.rank` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any

from wecbench.base.plain import Json
from wecbench.base.text import Rows, Tabular, duration, significant
from wecbench.report.writing import draw
from wecbench.studies.rank.figures import overview
from wecbench.studies.rank.replay import ReplayRecord
from wecbench.studies.rank.standings import MODES, Families, standings


@dataclass(frozen=True)
class Ranking(Tabular):
    """Every solver's times on every family. It prints as a table of the winners.

    Attributes:
        records: One for each replay, as they are in the store.
    """

    records: Sequence[Json] = field(repr=False)

    @cached_property
    def standings(self) -> Families:
        """Each window's time, for the report. Its form may change."""
        return standings([ReplayRecord.from_json(stored) for stored in self.records])

    @property
    def families(self) -> dict[str, Json]:
        """By family and solver: `solved`, `total`, and `median`, `p99` and `worst` in s.

        Those are of the warm replay. `warm` and `cold` hold them for each, with the `setup`.
        `paced` holds them for a warm replay with the caches evicted before each solve.
        """
        tables: dict[str, Json] = {}
        for name, family in self.standings.items():
            tables[name] = {}
            for solver, warm in family.by_mode["warm"].items():
                paced = family.paced.get(solver)
                tables[name][solver] = warm.to_json() | {
                    "paced": paced.to_json() if paced else None,
                    "tuned": warm.record.is_tuned,
                    "details": warm.record.details,
                    **{kind: warm.record.details.get(kind) for kind in ("flash", "ram")},
                    **{mode: family.by_mode[mode][solver].to_json() for mode in MODES},
                }
        return tables

    @property
    def winners(self) -> dict[str, dict[str, str | None]]:
        """By family, for `warm` and `cold`: the solver with no failure and the least median."""
        return {
            name: {mode: family.winner(mode) for mode in MODES}
            for name, family in self.standings.items()
        }

    @property
    def ties(self) -> dict[str, dict[str, list[str]]]:
        """Likewise: the winner, and the solvers whose median is within 15% of its own."""
        return {
            name: {mode: family.ties(mode) for mode in MODES}
            for name, family in self.standings.items()
        }

    def rows(self) -> Rows:
        """The table's text, with the header first."""
        rows = [
            ["family", "start", "fastest", "median", "worst", "Tc", "next", "takes, times as long"]
        ]
        for name, family in self.standings.items():
            for mode in MODES:
                fastest = ["none solves every window", "-", "-"]
                rival = ["-", "-"]
                if winner := family.winner(mode):
                    times = family.by_mode[mode][winner]
                    worst = family.worst(winner, mode)
                    fastest = [family.label(winner), duration(times.median), duration(worst)]
                    if lead := family.lead(winner, mode):
                        tie = ", a tie" if lead.rival in family.ties(mode) else ""
                        rival = [family.label(lead.rival), significant(lead.factor) + tie]
                rows.append([name, mode, *fastest, duration(family.update), *rival])
        return rows

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """Each solver's warm time over Tc, as a Matplotlib figure.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to save it in as well.
        """
        return draw(overview(self.standings, "warm"), path)
