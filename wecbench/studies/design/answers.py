"""What `design` finds out about one solver. These fields are its JSON."""

from collections.abc import Sequence
from statistics import fmean

from pydantic import Field

from wecbench.base.columns import Columns
from wecbench.base.spread import mean_interval
from wecbench.base.status import FAILED
from wecbench.base.text import duration
from wecbench.simulation.record import LoopRecord


class Trial(Columns):
    """One setting, and what it earned: mean powers and the worst overrun over its seeds."""

    update: float
    steps: int
    horizon: float
    accuracy: float
    steady_power: float | None
    overrun: float | None
    missed: int
    failed: int
    solves: int
    status: str
    reason: str = ""
    cap: int | None = None  # on the iterations
    net_power: float | None = None  # after losses, and under the rule on the stroke
    interval: list[float] | None = None  # of that
    by_seed: list[float] = Field(default_factory=list)

    @classmethod
    def of(cls, runs: Sequence[LoopRecord]) -> "Trial":
        shown = next((run for run in runs if run.counted is None), None)
        shown = shown or next((run for run in runs if not run.passed), runs[0])
        efficiency = shown.spec["cost"]["efficiency"]
        is_whole = shown.counted is not None
        powers = [run.counted.net(efficiency) for run in runs if is_whole and run.counted]
        interval = mean_interval(powers) if is_whole else None
        return cls(
            update=shown.update,
            steps=shown.steps,
            horizon=shown.horizon,
            accuracy=shown.accuracy,
            steady_power=fmean(run.steady_power or 0.0 for run in runs) if is_whole else None,
            overrun=max(run.overrun or 0.0 for run in runs) if is_whole else None,
            missed=sum(run.missed for run in runs),
            failed=sum(run.failed for run in runs),
            solves=sum(run.solves for run in runs) if is_whole else 0,
            status=shown.status,
            reason=shown.reason,
            net_power=fmean(powers) if is_whole else None,
            interval=None if interval is None else list(interval),
            by_seed=powers,
        )


class Deadlines(Columns):
    formulation: str
    label: str
    update: float
    longest_steps: int | None
    longest_horizon: float | None
    limited_by: str
    horizon: float
    shortest_update: float | None
    failure: str | None = None  # why the search could not be made


class Earnings(Columns):
    power: list[Trial]
    best: Trial | None  # the safest of the ties
    ties: list[Trial] = Field(default_factory=list)
    by_accuracy: list[Trial]
    by_iterations: list[Trial]


NO_EARNINGS = Earnings(power=[], best=None, ties=[], by_accuracy=[], by_iterations=[])


class SolverDesign(Earnings, Deadlines):
    forecast: str = "perfect"

    @property
    def advice(self) -> str | None:
        if self.best is None:
            return None
        named = [f"Tc = {duration(tie.update)} with {duration(tie.horizon)}" for tie in self.ties]
        sentence = f"With {self.label}, choose {named[self.ties.index(self.best)]} of horizon."
        if len(named) > 1:
            sentence += f" It is the safest of those that tie: {'; '.join(named)}."
        sentence += f" This assumes the {self.forecast} forecast."
        if self.forecast == "perfect":
            sentence += " No machine has that: check with --estimator kalman."
        return sentence

    @property
    def failures(self) -> list[str]:
        """A sentence for each cause that left a run with no result."""
        trials = [*self.power, *self.by_accuracy, *self.by_iterations]
        lost = [trial for trial in trials if trial.status in FAILED and not trial.solves]
        causes = dict.fromkeys([self.failure] if self.failure else [trial.reason for trial in lost])
        return [f"With {self.label}, a run has no result: {cause}." for cause in causes]
