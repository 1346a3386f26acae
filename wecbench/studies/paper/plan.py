"""What the experiments share: the wave, the solvers, the runner, and the shape of a finding."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

from wecbench.base.status import PASSING
from wecbench.execution.batches import Execution
from wecbench.execution.job import Job, RecordType, SolveJob
from wecbench.problem import Problem
from wecbench.qp.problem_class import classify
from wecbench.report.document import Block
from wecbench.solving.formulation import Settings
from wecbench.solving.record import Record

PERIODS = 7  # the horizon of the paper's experiments on costs
FASTEST_FIRST = ("riccati", "piqp", "osqp", "cvxpy", "ipopt", "jax")
_SECONDS_PER_START = {False: 20.0, True: 6.0}  # by `quick`


@dataclass(frozen=True)
class Claim:
    """`holds` is None where the solvers at hand gave nothing to test it on."""

    statement: str
    criterion: str
    found: str
    holds: bool | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "holds", None if self.holds is None else bool(self.holds))


UNTESTED = "not tested: none of the chosen formulations gave the answers needed"


class Findings(NamedTuple):
    blocks: list[Block]
    claims: list[Claim]


def over_periods(problem: Problem, periods: int = PERIODS) -> Problem:
    dt = float(problem.stages.dt[0])
    return problem.replace(
        steps=round(periods * problem.wave.period / dt), dt=problem.horizon.dt and dt
    )


@dataclass
class Plan:
    """`records` gathers every record that the experiments rest on."""

    problem: Problem
    formulations: Sequence[str]
    execution: Execution
    _: KW_ONLY
    quick: bool
    timeout: float
    records: list[Record] = field(default_factory=list)

    def run(self, jobs: Sequence[Job[RecordType]]) -> list[RecordType]:
        records = self.execution.run(jobs).records if jobs else []
        self.records += records
        return records

    def solve(self, problems: Sequence[Problem], signals: bool = True) -> list[Record]:
        """Each problem by the first formulation that solves it; failing that, the best attempt."""
        best: dict[int, Record] = {}
        remaining = list(range(len(problems)))
        for turn in range(len(self.formulations)):
            jobs = [self._job(problems[place], turn, signals) for place in remaining]
            for place, record in zip(remaining, self.run(jobs), strict=True):
                best[place] = max(best.get(place, record), record, key=_merit)
            remaining = [place for place in remaining if not _is_final(best[place])]
        return [best[place] for place in range(len(problems))]

    def _job(self, problem: Problem, turn: int, signals: bool) -> SolveJob:
        name = self.formulations[turn]
        settings = Settings()
        if classify(problem).is_nonconvex:
            name = sorted(self.formulations, key=lambda other: other != "ipopt")[turn]
            if name == "ipopt":  # stopping itself, it hands back its point; a kill would not
                settings = Settings(options={"max_wall_time": _SECONDS_PER_START[self.quick]})
        return SolveJob(problem, name, settings=settings, timeout=self.timeout, signals=signals)


def _is_final(record: Record) -> bool:
    ran_out_of_time = "max_wall_time" in record.options and is_usable(record)
    return record.status in (*PASSING, "infeasible") or ran_out_of_time


def _merit(record: Record) -> tuple[bool, ...]:
    return _is_final(record), is_usable(record), record.status != "unsupported"


def is_usable(record: Record) -> bool:
    """Whether a record has a feasible control, and a bound on how much better one could do."""
    return record.gap is not None and (record.violation or 0.0) <= record.accuracy


def standing(record: Record) -> str:
    if record.status == "optimal":
        return "certified global"
    if not is_usable(record):
        return record.status
    return f"{'local' if record.status == 'local' else 'not converged'}, gap {record.gap:.2%}"
