"""Time and memory of building, and of single solves."""

from typing import Any

from wecbench import Answer, Problem

from .cases import (
    FAMILIES,
    FORMULATIONS,
    PEERS,
    PERIODS,
    SEAS,
    SOFT_BOUNDS,
    build,
    forget_shared_work,
    named,
    prepared,
    require_optimal,
    wave4,
)

# asv starts a new line of history when a benchmark's version changes, and derives that from the
# source unless it is given. Change these only with what a benchmark measures.
_SEAS = "2801cf84dea005e436af5da39658c6114fe7becb3beffcea7fc9898c4cccf173"
_BUILD = "c71737acb4c010bb1bd37592d081753b912bca86cf60ff1911ce1002443ea2c2"


class _Timed:
    rounds, warmup_time, timeout = 1, 0, 600
    repeat = (2, 15, 1.0)  # at least, at most, and for how many seconds
    min_run_count = 1


class _Solve(_Timed):
    """Without a `Start`, a formulation reuses nothing, so repeats of a cold solve stay cold."""

    answer: Answer | None = None

    def _prepare(self, name: str, problem: Problem, warm: bool) -> None:
        session, self.problem, self.start = prepared(name, problem, warm)
        self.formulation = session.formulation

    def _solve(self) -> None:
        self.answer = self.formulation.solve(self.problem, self.start)

    def teardown(self, *_: Any) -> None:
        if self.answer is not None:
            require_optimal(self.problem, self.answer)


class Cold(_Solve):
    params = (FORMULATIONS, PERIODS, SOFT_BOUNDS)
    param_names = ("formulation", "periods", "eta, rho")

    def setup(self, name: str, periods: float, soft_bound: tuple[float, float]) -> None:
        self._prepare(name, wave4(periods, soft_bound), warm=False)

    def time_cold(self, *_: Any) -> None:
        self._solve()


class Warm(_Solve):
    params, param_names = Cold.params, Cold.param_names

    def setup(self, name: str, periods: float, soft_bound: tuple[float, float]) -> None:
        self._prepare(name, wave4(periods, soft_bound), warm=True)

    def time_warm(self, *_: Any) -> None:
        self._solve()


class Seas(_Solve):
    params = (FORMULATIONS, SEAS)
    param_names, version = ("formulation", "problem"), _SEAS

    def setup(self, name: str, problem: str) -> None:
        self._prepare(name, named(problem), warm=False)

    def time_cold(self, *_: Any) -> None:
        self._solve()


class Families(_Solve):
    """The tuned peers too, on some of the problems that the ranking's families come from."""

    params = (FORMULATIONS + PEERS, FAMILIES)
    param_names, version = ("formulation", "problem"), "1"

    def setup(self, name: str, problem: str) -> None:
        self._prepare(name, named(problem), warm=True)

    def time_warm(self, *_: Any) -> None:
        self._solve()


class Build(_Timed):
    """A model is built for a horizon; `eta` and `rho` are only data to it."""

    params = (FORMULATIONS, PERIODS)
    param_names = ("formulation", "periods")
    number, repeat, version = 1, (1, 5, 1.0), _BUILD

    def setup(self, name: str, periods: float) -> None:
        _, self.problem, _ = prepared(name, wave4(periods, (1, 1)), False)
        forget_shared_work()

    def time_build(self, name: str, periods: float) -> None:
        build(name, self.problem)


class Memory:
    """The whole process: the solver's library, the model, one solve and its check."""

    params, param_names, timeout = Build.params, Build.param_names, 600

    def peakmem_build_and_solve(self, name: str, periods: float) -> None:
        prepared(name, wave4(periods), False)
