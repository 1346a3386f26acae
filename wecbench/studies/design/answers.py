"""What `design` finds out about one solver. These fields are its JSON."""

from wecbench.base.columns import Columns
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


class Earnings(Columns):
    power: list[Trial]
    best: Trial | None
    by_accuracy: list[Trial]
    by_iterations: list[Trial]


class SolverDesign(Earnings, Deadlines):
    pass
