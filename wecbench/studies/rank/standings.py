"""From the records of a ranking to each solver's figures in each family."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.text import solver_name
from wecbench.solving.result import Record

MODES = ("warm", "cold")


@dataclass(frozen=True, eq=False)
class Standing:
    """One solver on one family, warm or cold. `times` has NaN for a window that it failed."""

    times: Array
    record: Record  # its first failure, or else its first record

    @staticmethod
    def of(turns: Sequence[Record]) -> "Standing":
        """From one set-up's turns. A window counts at its fastest, unless it ever failed."""
        times = np.full(max(len(each["window_seconds"]) for each in turns), np.inf)
        for each in turns:
            own = np.array(each["window_seconds"], dtype=float)
            times[: len(own)] = np.minimum(times[: len(own)], own)
        shown = next((each for each in turns if each["reason"]), turns[0])
        if (
            not len(times) and shown["status"] != "unsupported"
        ):  # it got no further than a first one
            times = np.full(1, np.nan)
        return Standing(times, shown)

    @property
    def solved(self) -> int:
        return int(np.isfinite(self.times).sum())

    @property
    def has_failures(self) -> bool:
        return self.solved < len(self.times) or not self.solved

    @property
    def failed_share(self) -> float:
        return 1 - self.solved / max(len(self.times), 1)

    @property
    def score(self) -> tuple[float, float]:
        return self.failed_share, float(np.nanmean(self.times)) if self.solved else math.inf

    @property
    def order(self) -> int:
        return int(self.record["replay"]["order"])

    def percentile(self, share: float) -> float:
        return float(np.nanpercentile(self.times, share)) if self.solved else math.inf

    @property
    def median(self) -> float:
        return self.percentile(50)

    def to_dict(self) -> dict[str, Any]:
        shares = {"median": 50, "p99": 99, "worst": 100}
        return {
            "solved": self.solved,
            "total": len(self.times),
            **{key: self.percentile(at) if self.solved else None for key, at in shares.items()},
            "setup": self.record["options"],
            "reason": self.record["reason"] * self.has_failures,
        }


def _best_setup(records: Sequence[Record]) -> Standing:
    """The first in tuning order that fails least. Where it fails, another one may stand in."""
    by_order = defaultdict(list)
    for each in records:
        by_order[each["replay"]["order"]].append(each)
    best, *others = sorted(
        map(Standing.of, by_order.values()), key=lambda each: (each.failed_share, each.order)
    )
    times = best.times.copy()
    for other in others:
        shared = times[: len(other.times)]
        shared[:] = np.where(np.isnan(shared), other.times[: len(shared)], shared)
    return replace(best, times=times)


@dataclass(frozen=True)
class FamilyStandings:
    record: Record  # any of the family's, for its problem and its notes
    by_mode: dict[str, dict[str, Standing]]
    tuning: list[Record]

    def order(self, mode: str, share: float = 50) -> list[str]:
        """The solvers with no failure, fastest first at that percentile."""
        table = self.by_mode[mode]
        clean = [name for name, each in table.items() if not each.has_failures]
        return sorted(clean, key=lambda name: table[name].percentile(share))

    def lead(self, name: str, mode: str, share: float = 50) -> tuple[str, float] | None:
        """The best other solver, and its time over this one's."""
        table = self.by_mode[mode]
        order = self.order(mode, share)
        rival = next((each for each in order if each != name), None)
        if rival is None or name not in order:
            return None
        return rival, table[rival].percentile(share) / table[name].percentile(share)

    def label(self, name: str) -> str:
        return solver_name(self.by_mode[MODES[0]][name].record | {"formulation": name})


def standings(records: Iterable[Record]) -> dict[str, FamilyStandings]:
    """Of each family's newest run, on the newest hardware and software."""
    records = list(records)
    newest = {each["formulation"]: each["versions"] for each in records}
    runs = {each["problem"]: each["replay"]["run"] for each in records}
    families = defaultdict(list)
    for each in records:
        is_current = (
            each["versions"] == newest[each["formulation"]]
            and each["hardware"] == records[-1]["hardware"]
        )
        if is_current and each["replay"]["run"] == runs[each["problem"]]:
            families[each["problem"]].append(each)
    found = {}
    for name, own in families.items():
        timed: dict[str, dict[str, list[Record]]] = {mode: defaultdict(list) for mode in MODES}
        for each in own:
            if each["replay"]["turn"]:
                timed[each["mode"]][each["replay"]["solver"]].append(each)
        # A run that was interrupted may have a solver in one mode alone.
        solvers = [solver for solver in timed["warm"] if solver in timed["cold"]]
        by_mode = {
            mode: {solver: _best_setup(timed[mode][solver]) for solver in solvers} for mode in MODES
        }
        if solvers:
            found[name] = FamilyStandings(
                own[0], by_mode, [each for each in own if not each["replay"]["turn"]]
            )
    return found
