"""What is kept of a result. These fields are the columns of the store and of the JSON."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field, SkipValidation

from wecbench.base.columns import Columns
from wecbench.base.plain import Json, Options, Tables
from wecbench.base.status import FAILED, PASSING
from wecbench.base.text import Rows, duration, number, significant, small_share
from wecbench.report.signals import Signals

Samples = Annotated[list[Any] | None, SkipValidation]  # over time; too long to check one by one
SIGNALS = ("time", "control", "position", "velocity", "excess", "wave", "power")
RESULT_HEADER = (
    "problem",
    "formulation",
    "status",
    "objective (J)",
    "gap",
    "build",
    "solve",
    "note",
)
_SAME_LOCAL = 1e-4  # stationary points whose objectives are this close count as one optimum
_CLOSE_LOCAL = 5e-3  # and distinct ones that are this close still agree
_LOOP_SLACK = 10  # a closed loop hands each window's small error on to the next


class Seconds(Columns):
    """`solve` is the median of the repeats or windows."""

    build: float | None = None
    solve: float | None = None
    best: float | None = None
    worst: float | None = None
    p99: float | None = None  # of a closed loop's windows


class Record(Columns):
    """`Result` says what the figures mean. A record of an earlier release lacks some."""

    problem: str
    formulation: str
    status: str
    reason: str = ""
    failed_part: str | None = None  # a user's plant, estimator, forecast or controller
    objective: float | None = None
    energy: float | None = None
    net_energy: float | None = None
    work: float | None = None
    mean_power: float | None = None
    net_power: float | None = None
    fed_back: float | None = None
    peak_power: float | None = None
    violation: float | None = None
    bound: float | None = None
    gap: float | None = None
    scale: float | None = None
    false_claims: int = 0
    iterations: int | None = None
    seconds: Seconds
    warnings: list[str] = Field(default_factory=list)
    mode: str  # `open`, `warm` or `cold`
    accuracy: float
    options: Options
    details: Json = Field(default_factory=dict)
    steps: int
    horizon: float

    time: Samples = None
    control: Samples = None
    position: Samples = None
    velocity: Samples = None
    excess: Samples = None
    wave: Samples = None
    power: Samples = None

    # What was asked for. Records share their problem's tables, so those are not copied.
    varied: Tables = Field(default_factory=dict)
    repeat: int = 1
    timeout: float = 0.0
    spec: Annotated[Tables, SkipValidation] = Field(default_factory=dict)

    # Where it ran.
    tuned: bool | None = None
    versions: dict[str, str] = Field(default_factory=dict)
    hardware: str = ""  # what the solves were timed on
    host: str | None = None  # the machine that ran the job, if the solver timed itself elsewhere
    threads: int = 1
    jobs: int = 1
    command: str | None = None
    # With a user's code: the hash of each file and library that it read, or why that is not known.
    inputs: Annotated[dict[str, str], SkipValidation] = Field(default_factory=dict)
    untracked: str | None = None

    @property
    def passed(self) -> bool:
        return self.status in PASSING

    @property
    def has_failed(self) -> bool:
        return self.status in FAILED

    @property
    def outcome(self) -> str:
        return f"{self.status}: {self.reason}" if self.reason else self.status

    @property
    def machine(self) -> str:
        return self.host or self.hardware

    @property
    def is_tuned(self) -> bool:
        """Records that do not say are from when every peer ran through qpsolvers."""
        return "qpsolvers" not in self.versions if self.tuned is None else self.tuned

    def label(self, name: str | None = None) -> str:
        """What tables call the solver, or a set-up of it that has a `name` of its own."""
        label = name or self.formulation
        if self.host:
            label = f"{label} on {self.hardware}"
        return label if self.is_tuned else f"{label} (untuned)"

    def signals(self) -> Signals:
        """For a record that has them, and its `spec`."""
        return Signals(
            time=self.time,
            control=self.control,
            position=self.position,
            velocity=self.velocity,
            excess=self.excess,
            wave=self.wave,
            power=self.power,
            rating=self.spec["limits"].get("rating"),
            reverse=self.spec["limits"].get("reverse"),
            rotary=np.ravel(self.spec["device"].get("rotary", False)).tolist(),
            wave_is_force="force" in self.spec["wave"],
            has_soft_limit=self.spec["limits"]["eta"] < 1,
        )


def net_note(efficiency: float, objective: str, net_power: float | None) -> str | None:
    """For a verdict on a controller whose objective ignores the generator's losses."""
    if efficiency == 1 or objective == "net" or net_power is None:
        return None
    return (
        f"at an efficiency of {efficiency:g} it nets {significant(net_power)} W; "
        'cost.objective = "net" maximises that'
    )


def result_row(record: Record) -> list[str]:
    """Under `RESULT_HEADER`."""
    return [
        record.problem,
        record.label(),
        record.status,
        number(record.objective),
        small_share(record.gap),
        duration(record.seconds.build),
        duration(record.seconds.solve if record.passed else None),
        record.reason,
    ]


def result_rows(records: Iterable[Record]) -> Rows:
    rows = list(map(result_row, records))
    if any(row[-1] for row in rows):
        return [list(RESULT_HEADER), *rows]
    return [list(row[:-1]) for row in (RESULT_HEADER, *rows)]


def agree(records: Iterable[Record]) -> bool:
    """Whether the answers to one problem agree. A formulation that declines it is left out."""
    answers = [record for record in records if record.status != "unsupported"]
    if not all(record.passed for record in answers):
        return all(record.status == "infeasible" for record in answers)
    proved = [record.objective or 0.0 for record in answers if record.status == "optimal"]
    local = [record.objective or 0.0 for record in answers if record.status == "local"]
    if local and max(local) <= min(proved, default=np.inf) and spread(answers) <= _CLOSE_LOCAL:
        return True
    # Each answer stands for the objectives within its own accuracy; these must overlap.
    lowest = -np.inf
    highest = np.inf
    for record in answers:
        assert record.objective is not None and record.scale is not None
        slack = record.accuracy * record.scale
        if record.mode != "open":
            slack *= _LOOP_SLACK
        lowest = max(lowest, record.objective - slack)
        highest = min(highest, record.objective + slack)
    return lowest <= highest


def agreement_note(records: Sequence[Record]) -> str:
    """The verdict on one problem's answers. It takes two to agree."""
    answers = [record for record in records if record.status != "unsupported"]
    if not answers:
        return f"No solver took {records[0].problem}, so nothing was compared."
    if len(answers) == 1:
        return f"Only {answers[0].label()} answered {answers[0].problem}, so nothing was compared."
    return f"The formulations {'agree' if agree(answers) else 'do not agree'}."


def are_compared(records: Iterable[Record]) -> bool:
    """Whether at least two formulations took the problem on."""
    return sum(record.status != "unsupported" for record in records) > 1


def spread(records: Iterable[Record]) -> float:
    """Between the best and the worst objective that passed, as a share of the problem's scale."""
    passed = [record for record in records if record.passed]
    objectives = [record.objective or 0.0 for record in passed]
    if not passed:
        return 0.0
    return (max(objectives) - min(objectives)) / max(record.scale or 1.0 for record in passed)


def reach_one_optimum(records: Sequence[Record]) -> bool:
    has_local = any(record.status == "local" for record in records)
    return agree(records) and not (has_local and spread(records) > _SAME_LOCAL)


def local_optima_note(records: Sequence[Record]) -> str | None:
    """Where a problem's answers are not all proved to be its optimum."""
    passed = [record for record in records if record.passed]
    if len(passed) < 2 or not any(record.status == "local" for record in passed):
        return None
    name = passed[0].problem
    if spread(passed) <= _SAME_LOCAL:
        apart = small_share(spread(passed))
        return f"On {name} they reached the same local optimum; their spread is {apart}."
    best = max(passed, key=lambda record: record.objective or 0.0)
    return (
        f"On {name} they reached different local optima, {100 * spread(passed):.2g}% apart. The "
        f"best is {best.label()}'s."
    )


def warnings_of(records: Iterable[Record], most: int = 5) -> list[str]:
    """The first warning of each problem that has one."""
    by_problem: dict[str, str] = {}
    for record in records:
        if record.warnings:
            by_problem.setdefault(record.problem, f"{record.problem}: {record.warnings[0]}")
    sentences = list(by_problem.values())[:most]
    if len(by_problem) > most:
        sentences.append(f"{len(by_problem) - most:,} more problems have warnings.")
    return sentences
