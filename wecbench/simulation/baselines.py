"""What a run is measured against: the whole-run optimum, and the best simple laws."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from wecbench.base.status import ACCURACY
from wecbench.base.text import significant
from wecbench.controller.laws import CONTAINED, LAWS, Law, LawController, finely_sampled
from wecbench.judging.bounds import upper_bound
from wecbench.judging.sea_limit import exceeded_power
from wecbench.plant.models import make_plant
from wecbench.problem import Problem, Trajectory
from wecbench.qp.scaling import scales
from wecbench.simulation.record import DamperFigures, PiFigures
from wecbench.simulation.result import counted_power, run_figures
from wecbench.simulation.settings import Loop
from wecbench.simulation.simulator import simulate_loop
from wecbench.simulation.timeline import Timeline


@dataclass(frozen=True)
class Baselines:
    bound: float | None
    damper: DamperFigures
    others: dict[str, PiFigures]
    impossible: tuple[str, ...]


def baselines_of(problem: Problem, loop: Loop) -> Baselines:
    # A user's plant may change from call to call, so its baselines are not kept.
    return (_baselines if loop.user_parts else _kept_baselines)(problem, loop)


def tuned_on_plant(timeline: Timeline) -> dict[str, Law]:
    """Tune on the plant's device and drag, or on a user's plant that tries many laws at once."""
    from wecbench.simulation.tuning import tuned_laws  # Numba is slow to import

    loop = timeline.loop
    run = timeline.run
    if callable(loop.plant) and not hasattr(loop.plant.target, "advance"):
        make = partial(make_plant, loop)
        if not hasattr(make(run), "advance"):
            return tuned_laws(run, timeline.counted, timeline.stated, make)
    if loop.drag:
        run = run.replace(drag=loop.drag, objective="work", power=2.0)
    return tuned_laws(run, timeline.counted, timeline.stated)


def impossible_power(subject: str, path: Trajectory, loop: Loop) -> tuple[str, ...]:
    """A warning, or none. The built-in plants conserve energy, so they need no check."""
    most = exceeded_power(path) if callable(loop.plant) else None
    if most is None:
        return ()
    return (
        f"{subject} reports {significant(path.mean_power)} W from start to end, but this sea can "
        f"give the device at most {significant(most)} W. If the plant applies another force than "
        "its command, return wecbench.Response(motion, force).",
    )


def _baselines(problem: Problem, loop: Loop) -> Baselines:
    """The whole-run optimum, as the judge certifies it, and the simple laws."""
    timeline = Timeline(problem, loop)
    run = timeline.run
    bound = upper_bound(run, scales(run), None, ACCURACY)
    if not loop.user_parts:  # a user's plant may be made for one step alone
        problem = finely_sampled(problem, timeline.update)
        timeline = Timeline(problem, loop)
    laws = tuned_on_plant(timeline)
    paths = {law: _path_under(law, timeline) for law in set(laws.values())}
    figures = {law: dict(run_figures(path, timeline.counted)) for law, path in paths.items()}
    damper = laws["damper"]
    others = {}
    for name in LAWS[1:]:
        # On the sea that counts, a law may do worse than a simpler one that it contains.
        choices = [laws[name], *(laws[simpler] for simpler in CONTAINED[name])]
        law = max(choices, key=lambda law: _merit(paths[law], timeline.counted))
        others[name] = PiFigures(kp=law.kp, ki=law.ki, **figures[law])
    richest = max(paths.values(), key=lambda path: path.work)
    return Baselines(
        bound=bound if np.isfinite(bound) else None,
        damper=DamperFigures(damping=damper.kp, **figures[damper]),
        others=others,
        impossible=impossible_power("A simple law", richest, loop),
    )


def _path_under(law: Law, timeline: Timeline) -> Trajectory:
    controller = LawController(law, timeline.stated)
    return simulate_loop(timeline, controller, controller.note_command).path


def _merit(path: Trajectory, steps: slice) -> float:
    """In W: the net power that counts, less the problem's costs."""
    run = path.problem
    free = Trajectory(run.replace(lambda1=0.0, lambda2=0.0, eta=1.0), path.control, path.states)
    costs = (free.stage_objective - path.stage_objective)[steps].mean() / run.stages.dt[0]
    return counted_power(path, steps).net(run.cost.efficiency) - float(costs)


_kept_baselines = lru_cache(maxsize=4)(_baselines)
