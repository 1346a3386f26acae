"""What `design` finds out about one solver. These fields are its JSON."""

from wecbench.base.columns import Columns
from wecbench.base.status import FAILED
from wecbench.control.record import LoopRecord


class Trial(Columns):
    """One setting, and what it earned."""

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

    @classmethod
    def of(cls, run: LoopRecord) -> "Trial":
        return cls(**{name: getattr(run, name) for name in cls.model_fields if name != "cap"})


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
    best: Trial | None
    by_accuracy: list[Trial]
    by_iterations: list[Trial]


NO_EARNINGS = Earnings(power=[], best=None, by_accuracy=[], by_iterations=[])


class SolverDesign(Earnings, Deadlines):
    @property
    def failures(self) -> list[str]:
        """A sentence for each cause that left a run with no result."""
        trials = [*self.power, *self.by_accuracy, *self.by_iterations]
        lost = [trial for trial in trials if trial.status in FAILED and not trial.solves]
        causes = dict.fromkeys([self.failure] if self.failure else [trial.reason for trial in lost])
        return [f"With {self.label}, a run has no result: {cause}." for cause in causes]
