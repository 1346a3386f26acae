"""A nonlinear problem as a sequence of convex QPs, for every solver that takes those."""

from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.plain import Json
from wecbench.problem import Problem, Trajectory
from wecbench.qp.linearising import DAMPING, PENALTY, Linearisation
from wecbench.qp.passive import Directions, directions_of, keeping_directions, wrong_way
from wecbench.qp.varying import Bands, VaryingQP
from wecbench.qp.varying_values import cost_of
from wecbench.solving.formulation import Answer, Settings, Start, VaryingSolver
from wecbench.solving.phases import check_time
from wecbench.solving.starts import first_guesses, further_guesses, shaken, shakes

_MOST_QPS = 400  # from one start
_ROUGH_QPS = 40
_ROUGH = 3e-5  # the share of the objective that a step may still promise, when starts are compared
_LEAST_DAMPING = 1e-3
_MOST_DAMPING = 1e4
_MOST_PENALTY = 3e4
_SHORTENINGS = (1.0, 0.5, 0.2)


def install(problem: Problem) -> None:
    """Compile the loops, or load them."""
    linearisation = Linearisation(problem)
    idle = np.zeros(problem.control_shape)
    cost_of(linearisation.about(problem, idle), idle)
    linearisation.control(problem, idle)


class SequentialQp:
    """Stands in for a formulation. A window with a `plan` gets one QP, and a problem many."""

    def __init__(self, kind: type[VaryingSolver], problem: Problem, settings: Settings) -> None:
        self.settings = settings
        self.linearisation = Linearisation(problem, settings.accuracy)
        self._kind = kind
        self._solvers: dict[bytes, VaryingSolver] = {}
        self._latest: tuple[Bands, VaryingSolver] | None = None
        example = self.linearisation.about(problem, np.zeros(problem.control_shape))
        self._details = self._solver_for(example).details()
        self._work_meter = self._solver_for(example)._work_meter
        self.solve_qp(example, None)  # a first call is slow, and is not timed elsewhere

    def details(self) -> Json:
        return self._details

    def _solver_for(self, qp: VaryingQP) -> VaryingSolver:
        if self._latest is None or self._latest[0] is not qp.bands:
            kinds = qp.bands.output.tobytes() + qp.bands.is_soft.tobytes()
            if kinds not in self._solvers:
                self._solvers[kinds] = self._kind(qp, self.settings)
            self._latest = qp.bands, self._solvers[kinds]
        return self._latest[1]

    def solve_qp(self, qp: VaryingQP, start: Start | None) -> Answer:
        solver = self._solver_for(qp)
        own = solver._work_meter
        if own is self._work_meter or own is None or self._work_meter is None:
            return solver.solve(qp, start)
        own.ledger[:] = self._work_meter.ledger  # the caller knows only the first solver's
        answer = solver.solve(qp, start)
        self._work_meter.ledger[:] = own.ledger
        return answer

    def scaled(self, control: Array) -> Array:
        forces = self.linearisation.units.forces
        return np.asarray(control.reshape(-1, len(forces)) / forces)

    def search_further(self, problem: Problem, start: Start | None) -> Answer:
        """To improve on the answer in `start`."""
        assert start is not None
        return _Search(self, problem).best_of_further_starts(start.control)

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        if problem.plan is None:
            return _Search(self, problem).best_of_several_starts(start)
        qp = self.linearisation.about(problem, problem.plan)
        answer = self.solve_qp(qp, start and Start(self.scaled(problem.plan), *start[1:]))
        if answer.control is None:
            return answer
        return answer._replace(control=self.linearisation.control(problem, answer.control))


@dataclass
class _Descent:
    """Where the steps from one start have got to."""

    path: Trajectory
    damping: float = 0.3
    penalty: float = PENALTY
    is_stationary: bool = False
    memory: object = None


class _Search:
    def __init__(self, driver: SequentialQp, problem: Problem) -> None:
        self._driver = driver
        self._linearisation = driver.linearisation
        self._problem = problem
        self._accuracy = driver.settings.accuracy
        self._iterations = 0
        self._message = ""
        self._solved_qps = 0

    def best_of_several_starts(self, start: Start | None) -> Answer:
        problem = self._problem
        guesses = first_guesses(problem)
        if start is not None:
            guesses.insert(0, start.control)
        descents = list(map(self._roughly, guesses))
        for number in range(shakes(problem)):
            leader = min(descents, key=self._rank)
            descents.append(self._roughly(shaken(problem, leader.path.control, number)))
        return self._finished(descents)

    def best_of_further_starts(self, answer: Array) -> Answer:
        descents = [_Descent(Trajectory(self._problem, answer))]

        def leader() -> Array:
            return min(descents, key=self._rank).path.control

        for guess in further_guesses(self._problem, leader):
            descents.append(self._roughly(guess))
        return self._finished(descents)

    def _finished(self, descents: list[_Descent]) -> Answer:
        """Follow the best to the end, or if that fails, the next."""
        if not self._solved_qps:
            return Answer(None, solved=False, message=self._message, iterations=self._iterations)
        descents.sort(key=self._rank)
        for descent in descents[:3]:
            self._descend(descent, self._accuracy / 20, _MOST_QPS, keeps_limits=True)
            if descent.is_stationary and descent.path.violation <= self._accuracy:
                return Answer(descent.path.control, True, "stationary", self._iterations)
        best = min(descents[:3], key=self._rank)
        cause = "the steps did not converge"
        if best.is_stationary:
            cause = "no start led to a control that keeps the limits"
        return Answer(best.path.control, solved=False, message=cause, iterations=self._iterations)

    def _roughly(self, guess: Array) -> _Descent:
        forces = np.array(guess, dtype=float).reshape(-1, self._problem.forces)
        if self._problem.pin is not None:
            forces[0] = self._problem.pin
        descent = _Descent(Trajectory(self._problem, forces))
        self._descend(descent, _ROUGH, _ROUGH_QPS, keeps_limits=False)
        return descent

    def _rank(self, descent: _Descent) -> float:
        return self._merit(descent.path, PENALTY)

    def _merit(
        self, path: Trajectory, penalty: float, directions: Directions | None = None
    ) -> float:
        """The scaled cost, with a price on every broken limit."""
        linearisation = self._linearisation
        bands = linearisation.bands(self._problem, penalty)
        excess = bands.excess(linearisation.outputs(path)).sum(axis=0)
        is_limit = ~bands.is_soft | linearisation.limits_power(bands)
        breach = excess[is_limit].sum()
        if directions:
            breach += wrong_way(linearisation, path, directions)
        return float(penalty * breach - path.objective / linearisation.units.cost)

    def _descend(self, descent: _Descent, tolerance: float, most: int, keeps_limits: bool) -> None:
        """A rough descent lets a passive PTO change direction freely. The last one holds it."""
        units = self._linearisation.units
        is_directed = keeps_limits and self._problem.is_passive.any()
        descent.is_stationary = False
        descent.memory = None if is_directed else descent.memory  # its QPs have more rows
        for _ in range(most):
            check_time()
            directions = directions_of(self._linearisation, descent.path) if is_directed else None
            promise = self._step(descent, directions)
            if descent.damping > _MOST_DAMPING:
                return
            allowed = tolerance * max(abs(descent.path.objective), units.floor) / units.cost
            if promise * max(descent.damping / DAMPING, 1) > allowed:
                continue
            is_kept = descent.path.violation <= self._accuracy / 2
            if keeps_limits and not is_kept and descent.penalty < _MOST_PENALTY:
                descent.penalty *= 10
            elif not (is_directed and self._gains_the_other_way(descent, allowed)):
                descent.is_stationary = True
                return

    def _gains_the_other_way(self, descent: _Descent, allowed: float) -> bool:
        """Try the other direction at each step where a passive PTO rests, and keep a gain."""
        directions = directions_of(self._linearisation, descent.path)
        if not directions.is_open:
            return False
        trial = _Descent(descent.path, min(descent.damping, DAMPING), descent.penalty)
        self._step(trial, directions.reversed_at_rest())
        before = self._merit(descent.path, descent.penalty, directions)
        after = self._merit(
            trial.path, trial.penalty, directions_of(self._linearisation, trial.path)
        )
        if before - after <= allowed:
            return False
        descent.path = trial.path
        return True

    def _step(self, descent: _Descent, directions: Directions | None) -> float:
        """One QP and a search along its step. Returns the gain that the QP promised."""
        problem = self._problem
        linearisation = self._linearisation
        penalty = descent.penalty
        qp = linearisation.about(problem, descent.path.forces, descent.damping, penalty)
        beyond = qp.bands.excess(linearisation.outputs(descent.path))[:, : problem.forces].sum()
        if directions:
            qp = keeping_directions(linearisation, qp, directions, penalty)
        here = linearisation.solution(descent.path)
        elastic = qp.elastic(penalty)
        answer = self._solved(qp, Start(here, 0, descent.memory))
        descent.memory = answer.memory if answer.solved else None
        if not answer.solved and descent.path.violation > self._accuracy:
            answer = self._solved(elastic, None)
        if answer.control is None or not np.isfinite(answer.control).all():
            descent.damping *= 30
            return np.inf
        step = np.reshape(answer.control, here.shape) - here
        promise = cost_of(elastic, here) + penalty * beyond - cost_of(elastic, here + step)
        before = self._merit(descent.path, penalty, directions)
        for length in _SHORTENINGS:
            path = Trajectory(problem, linearisation.control(problem, here + length * step))
            gain = before - self._merit(path, penalty, directions)
            if gain > 0.1 * length * promise and gain > 0:
                descent.path = path
                if length < 1:
                    descent.damping *= 2
                elif gain > 0.7 * promise:
                    descent.damping = max(descent.damping / 3, _LEAST_DAMPING)
                break
        else:
            descent.damping *= 4
        return promise if answer.solved else np.inf

    def _solved(self, qp: VaryingQP, start: Start | None) -> Answer:
        answer = self._driver.solve_qp(qp, start)
        self._iterations += answer.iterations or 0
        self._solved_qps += answer.control is not None
        self._message = answer.message
        return answer
