"""What a user asks of a board's log first: where it was timed, whether it fits, and is in time."""

from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.base.plain import Json
from wecbench.base.text import Rows, duration
from wecbench.controller.statuses import NAMES, time_shares
from wecbench.deploy.manifest import FILE, Manifest
from wecbench.deploy.project import OURS
from wecbench.deploy.request import kilobytes
from wecbench.problem import Problem
from wecbench.studies.rank.bench.log import Log

_ROUNDING = 1e-6  # of the force limit
_FAR_FROM_PYTHON = 0.02  # the median difference, over the force limit


@dataclass(frozen=True, kw_only=True)
class JudgedCalls:
    """Times are in s. `difference` is the median, from Python's forces, over the force limit."""

    count: int
    total: int
    median: float
    worst: float
    beyond_limit: int
    difference: float
    statuses: dict[str, float]

    @property
    def passed(self) -> bool:
        return not self.beyond_limit and self.difference <= _FAR_FROM_PYTHON


def judge_calls(log: Log, manifest: Manifest, problem: Problem) -> JudgedCalls | None:
    """A call that the log holds twice is judged both times."""
    if not log.calls:
        if manifest.commands and any(entry.solver == OURS for entry in log.entries):
            warn("The log holds no whole call of the controller, so it times the QP alone.")
        return None
    for call in log.calls:
        is_known = call.number < len(manifest.commands) and call.status < len(NAMES)
        if not is_known or len(call.forces) != problem.forces:
            raise InputError(f"the log's call {call.number} does not fit {FILE}")
    limit = problem.per_force(problem.limits.gamma)
    shares: Array = np.array([call.forces for call in log.calls]) / limit
    expected = np.array(manifest.commands)[[call.number for call in log.calls]] / limit
    seconds = list(map(log.seconds_of, log.calls))
    return JudgedCalls(
        count=len({call.number for call in log.calls}),
        total=len(manifest.commands),
        median=float(np.median(seconds)),
        worst=max(seconds),
        beyond_limit=int(np.sum(~np.all(np.abs(shares) <= 1 + _ROUNDING, axis=1))),
        difference=float(np.median(np.nan_to_num(np.abs(shares - expected), nan=2.0))),
        statuses=time_shares([call.status for call in log.calls]),
    )


@dataclass(frozen=True)
class Questions:
    manifest: Manifest
    log: Log
    calls: JudgedCalls | None
    step: float  # the time for one whole call

    @property
    def _memory(self) -> tuple[int, int]:
        ours = self.manifest.solvers[OURS]
        return self.log.memory.get(OURS, (ours.flash, ours.ram))

    @property
    def fits(self) -> bool | None:
        """None without a budget."""
        budgets = (self.manifest.flash_budget, self.manifest.ram_budget)
        if not any(budgets):
            return None
        return all(size <= (most or size) for size, most in zip(self._memory, budgets, strict=True))

    @property
    def worst(self) -> float | None:
        """Of the whole calls; in a log without those, of the controller's QPs."""
        if self.calls:
            return self.calls.worst
        ours = [entry for entry in self.log.entries if entry.solver == OURS]
        return max(map(self.log.seconds_of, ours), default=None)

    @property
    def deadline(self) -> float:
        return self.step if self.calls else self.manifest.update

    def _on_memory(self) -> str:
        flash, ram = map(kilobytes, self._memory)
        known = "as measured" if OURS in self.log.memory else "by codegen's estimate"
        takes = f"takes {flash} of flash and {ram} of RAM, {known}"
        if self.fits is None:
            return f"None was set. It {takes}."
        budgets = (self.manifest.flash_budget, self.manifest.ram_budget)
        stated = " and ".join(kilobytes(most) if most else "any" for most in budgets)
        return f"{'Yes' if self.fits else 'No'}. It {takes}; the budget is {stated}."

    def _on_time(self) -> str:
        if self.worst is None:
            return "Unknown. The log has no answer of the controller."
        verdict = "Yes" if self.worst <= self.deadline else "No"
        took = f"took {duration(self.worst)} of {duration(self.deadline)}"
        if self.calls is None:
            return f"{verdict}, for the QP alone in an ordinary sea. Its worst {took}."
        held = f"{self.calls.count:,}"
        if self.calls.count < self.calls.total:
            held += f" of the {self.calls.total:,}"
        return f"{verdict}. The worst of {held} calls, through a storm and sensor faults, {took}."

    def _on_forces(self, calls: JudgedCalls) -> str:
        limit = "Every force keeps its limit"
        if calls.beyond_limit:
            limit = f"In {calls.beyond_limit:,} calls a force is beyond its limit"
        return (
            f"{'Yes' if calls.passed else 'No'}. {limit}, and the median one is "
            f"{calls.difference:.0e} of it from Python's."
        )

    def rows(self) -> Rows:
        manifest = self.manifest
        judged = f"{manifest.precision} precision, judged to {manifest.accuracy:g}"
        rows = [
            ["question", "answer"],
            ["Timed on which processor?", f"On {self.log.hardware}; {judged}."],
            ["Does it fit the budget?", self._on_memory()],
            ["Is the worst call in time?", self._on_time()],
        ]
        cap = "There is no cap. Set one with codegen --cap."
        if manifest.cap:
            rate = manifest.cap / self.deadline / 1e6
            cap = (
                f"The cap is {manifest.cap:,.0f} instructions. That is in time on a Cortex-M that "
                f"runs {rate:,.3g} million a second."
            )
        rows.append(["And any other call?", cap])
        if self.calls:
            rows.append(["Are its forces right?", self._on_forces(self.calls)])
        return rows

    def to_json(self) -> Json:
        return {
            "hardware": self.log.hardware,
            "precision": self.manifest.precision,
            "accuracy": self.manifest.accuracy,
            "fits": self.fits,
            "in_time": None if self.worst is None else self.worst <= self.deadline,
            "cap": self.manifest.cap,
            "calls": self.calls and vars(self.calls),
        }
