"""The gains at which each law nets most, less the problem's costs, under the rule on the stroke."""

from collections.abc import Callable, Sequence

import numpy as np

from wecbench.base.arrays import Array
from wecbench.controller.laws import Law
from wecbench.plant.models import BatchPlant
from wecbench.problem import Problem
from wecbench.problem.waves import is_seeded
from wecbench.qp.pto import pto_limits
from wecbench.simulation import law_loops as loops
from wecbench.simulation import stroke_rule

# Fixed, so that the gains do not turn with the seed on which they are scored.
_SEEDS = tuple(2**40 + number for number in range(5))
_MOST_STEPS = 20_000  # over all seeds; longer runs are tuned on their beginning
_DECADES = 5
_DAMPERS = 17
_DAMPER_ROUNDS = 3
_SIDE = 9  # of a square of gains, which shrinks around its best
_PI_ROUNDS = 4
_POPULATION = 40
_ELITE = 8
_GENERATIONS = 10
PlantMaker = Callable[[Problem], BatchPlant]


def tuned_laws(
    run: Problem, steps: slice, model: Problem, make_plant: PlantMaker | None = None
) -> dict[str, Law]:
    """`steps` are those that count, and the laws know the lag of `model`.

    They run on the device of `run`, or on the plant that `make_plant` gives. A sea with seeded
    phases is replaced by others. Any other has no others, so it is used itself.
    """
    trials = _Trials(run, steps, model, make_plant)
    damper = _best_damper(trials)
    pi = _best_pi(trials, damper)
    return {
        "damper": damper,
        "pi": pi,
        "guarded_pi": _best_guarded(trials, [pi, damper], blocks=False),
        "blocked_pi": _best_guarded(
            trials, [pi._replace(blocks=1.0), damper._replace(blocks=1.0)], blocks=True
        ),
    }


class _Trials:
    def __init__(
        self, run: Problem, steps: slice, model: Problem, make_plant: PlantMaker | None
    ) -> None:
        seeds = [seed for seed in _SEEDS if seed != run.wave.seed]
        count = min(max(_MOST_STEPS // run.steps, 1), len(seeds) if make_plant is None else 2)
        self._steps = steps
        if run.steps > _MOST_STEPS:
            run = run.replace(steps=_MOST_STEPS)
            self._steps = slice(min(steps.start, _MOST_STEPS // 3), _MOST_STEPS)
        self.run = run
        self._runs = (
            [run.replace(seed=seed) for seed in seeds[:count]] if is_seeded(run.wave) else [run]
        )
        self._plants = make_plant and list(map(make_plant, self._runs))
        stages = run.stages
        dt = stages.dt[0]
        least, most = run.power_range
        self._data = loops.PlantData(
            transition=stages.A[0].copy(),
            inputs=stages.B[0].copy(),
            drag=run.per_force(run.device.drag or 0.0) / dt**2,
            max_force=run.per_force(run.limits.gamma),
            max_change=dt * run.per_force(run.limits.rate or np.inf),
            stroke=run.per_force(run.limits.delta),
            speed=run.per_force(run.limits.speed or np.inf),
            least_work=least * dt,
            most_work=most * dt,
            retention=pto_limits(run).retention,
            known_retention=pto_limits(model).retention,
        )
        # A sampled damper that could reverse the velocity within one step would chatter.
        inputs = np.abs(stages.B[0])
        self.highest_damping = float(1 / (inputs[: run.forces].sum(axis=1).max() or inputs.max()))

    def ranked(self, laws: Sequence[Law]) -> list[int]:
        """The best first. Among laws that earn nothing, that which overruns least."""
        gains = np.array(laws, dtype=float)
        merits = np.zeros(len(laws))
        overruns = np.zeros(len(laws))
        for number, run in enumerate(self._runs):
            forces = np.empty((len(laws), run.steps + 1, run.forces))
            motion = np.empty((len(laws), run.steps + 2, 2 * run.forces))
            if self._plants:
                self._run_on(self._plants[number], run, gains, forces, motion)
            else:
                loops.run_laws(self._data, gains, run.initial_state, run.forcing, forces, motion)
            with np.errstate(all="ignore"):  # a law may be unstable
                powers = stroke_rule.counted(run, forces, motion, self._steps, tolerance=0.0)
                merits += powers.net(run.cost.efficiency) - self._costs(forces, motion)
                if not powers.absorbed.any():
                    overruns += powers.peak.clip(min=1)
                else:
                    overruns += powers.forfeited == 1
        return np.lexsort(
            (-np.nan_to_num(merits, nan=-np.inf), np.nan_to_num(overruns, nan=np.inf))
        ).tolist()

    def _costs(self, forces: Array, motion: Array) -> Array | float:
        """In W."""
        run = self.run
        cost = run.cost
        sizes = np.abs(forces[:, self._steps])
        costs: Array | float = 0.0
        if cost.lambda1:
            costs += cost.lambda1 * sizes**cost.power
        if cost.lambda2:
            changes = np.diff(forces, axis=1, prepend=forces[:, :1])[:, self._steps]
            costs += cost.lambda2 * (changes / run.stages.dt[0]) ** 2
        for threshold, surcharge in zip(run.thresholds, run.surcharges, strict=True):
            if run.limits.eta < 1:
                costs += surcharge * (sizes - threshold).clip(min=0)
        if cost.stroke_price:
            positions = motion[:, 1:, run.forces :][:, self._steps]
            costs += cost.stroke_price * (np.abs(positions) - self._data.stroke).clip(min=0)
        return costs.sum(axis=2).mean(axis=1) if isinstance(costs, np.ndarray) else 0.0

    def _run_on(
        self, plant: BatchPlant, run: Problem, gains: Array, forces: Array, motion: Array
    ) -> None:
        states = np.tile(run.initial_state, (len(gains), 1))
        latest = np.zeros((run.forces, len(gains)))
        expected = np.zeros_like(latest)
        for k, forcing in enumerate(run.forcing):
            motion[:, k] = states[:, : 2 * run.forces]
            coasting = states @ self._data.transition.T + forcing
            loops.drive(
                self._data, gains, states.T.copy(), coasting.T.copy(), latest, expected, k == 0
            )
            forces[:, k] = latest.T
            states = np.array(plant.step(k, states, run.shaped(latest.T.copy())), dtype=float)
        motion[:, -1] = states[:, : 2 * run.forces]


def _best_damper(trials: _Trials) -> Law:
    high = np.log(trials.highest_damping)
    low = high - _DECADES * np.log(10)
    for _ in range(_DAMPER_ROUNDS):
        grid = np.linspace(low, high, _DAMPERS)
        laws = [Law(kp) for kp in np.exp(grid).tolist()]
        best = trials.ranked(laws)[0]
        low = grid[max(best - 1, 0)]
        high = grid[min(best + 1, len(grid) - 1)]
    return laws[best]


def _spring_range(trials: _Trials) -> tuple[float, float]:
    """Of `ki`: from cancelling the device's own stiffness, to matching its inertia in the waves."""
    run = trials.run
    m = run.forces
    highest = trials.highest_damping
    stiffness = np.abs(run.stages.A[0, :m, m : 2 * m].diagonal()).max() * highest
    return -float(stiffness), float(highest * run.stages.dt[0] * (2 * np.pi / run.wave.period) ** 2)


def _best_pi(trials: _Trials, damper: Law) -> Law:
    """Searched around the best damper, which it therefore never falls behind."""
    softest, stiffest = _spring_range(trials)
    centre = np.array([np.log(damper.kp) - 1, (stiffest + softest) / 2])
    reach = np.array([2.5, (stiffest - softest) / 2])
    side = np.linspace(-1, 1, _SIDE)
    offsets = np.reshape(np.meshgrid(side, side), (2, -1))
    best = damper
    for _ in range(_PI_ROUNDS):
        log_kp, ki = centre[:, None] + reach[:, None] * offsets
        kp = np.minimum(np.exp(log_kp), trials.highest_damping)
        laws = [best, *map(Law, kp.tolist(), ki.tolist())]
        best = laws[trials.ranked(laws)[0]]
        centre = np.array([np.log(best.kp), best.ki])
        reach = reach / 2.5
    return best


def _best_guarded(trials: _Trials, unguarded: list[Law], *, blocks: bool) -> Law:
    """By the cross-entropy method: draw laws, and draw again around the best of them."""
    softest, stiffest = _spring_range(trials)
    span = stiffest - softest
    period = trials.run.wave.period
    highest = trials.highest_damping

    def law_at(point: Array) -> Law:
        log_kp, spring, log_lead, edge, log_braking = point.tolist()
        return Law(
            kp=min(unguarded[0].kp * float(np.exp(log_kp)), highest),
            ki=span * spring,
            lead=period * float(np.exp(log_lead)),
            edge=min(max(edge, 0.3), 1.0),
            braking=highest * min(float(np.exp(log_braking)), 1.0),
            blocks=float(blocks),
        )

    # A blocked law cannot push, so a far stronger spring may suit it.
    centre = np.array([-0.5, softest / span * (1.0 if blocks else 0.6), -3.0, 0.88, -1.2])
    spread = np.diag([1.0, 0.8 if blocks else 0.3, 0.7, 0.08, 0.7]) ** 2
    random = np.random.default_rng(0)
    elite = np.empty((0, len(centre)))
    for _ in range(_GENERATIONS):
        points = np.vstack([elite[:2], random.multivariate_normal(centre, spread, _POPULATION)])
        elite = points[trials.ranked(list(map(law_at, points)))[:_ELITE]]
        moves = elite - centre
        spread = 0.3 * spread + 0.7 * moves.T @ moves / _ELITE
        centre = elite.mean(axis=0)
    finalists = [*unguarded, law_at(elite[0]), law_at(centre)]
    return finalists[trials.ranked(finalists)[0]]
