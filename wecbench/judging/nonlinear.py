"""Verdicts on a problem with losses, limits on the power or drag."""

import dataclasses

import numpy as np

from wecbench.base.arrays import Array
from wecbench.judging.bounds import upper_bound
from wecbench.judging.infeasibility import NO_CONTROL, fixed_breach, why_infeasible
from wecbench.judging.net_bound import net_bound, why_no_bound
from wecbench.judging.outcome import Verdict, broken_limit
from wecbench.judging.varying_bound import is_infeasible, least_cost
from wecbench.problem import Problem, Trajectory
from wecbench.qp.linearising import Linearisation
from wecbench.qp.passive import directions_of, keeping_directions
from wecbench.qp.scaling import scales
from wecbench.qp.varying import VaryingQP
from wecbench.qp.varying_values import cost_of, outputs_of

_STRICT_PENALTY = 1e4  # at which the limits on the power are as good as hard


def on_whole_problem(
    problem: Problem, answer: Trajectory | Verdict, accuracy: float, *, with_bound: bool
) -> Verdict:
    """`answer` is a control, or what to say of an unusable one unless the problem is infeasible."""
    path = answer if isinstance(answer, Trajectory) else None
    is_feasible = path is not None and path.violation <= accuracy
    if not is_feasible and (reason := _proved_infeasible(problem, accuracy)):
        return Verdict("infeasible", reason)
    bound = net_bound(problem) if with_bound else np.inf
    if bound == -np.inf and not is_feasible:
        attempt = f": the best that was found {broken_limit(path)}" if path else ""
        return Verdict("infeasible", NO_CONTROL + attempt)
    if isinstance(answer, Verdict):
        return dataclasses.replace(answer, bound=bound if np.isfinite(bound) else None)

    path = answer
    floor = scales(problem).floor
    size = max(abs(path.objective), floor)
    if is_feasible and bound < path.objective - accuracy * size:
        return Verdict(
            "inaccurate", "scores above the bound by leaning on a limit", trajectory=path
        )
    if np.isfinite(bound):
        bound = max(bound, path.objective) if is_feasible else bound
        scale = max(abs(bound), floor)
        gap = (bound - path.objective) / scale
        verdict = Verdict("local", "", bound, gap, scale, path)
        distance = f"at most {gap:.1e} below the global optimum"
    else:
        verdict = Verdict("local", scale=size, trajectory=path)
        distance = why_no_bound(problem) or "no bound was computed"

    if not is_feasible:
        return dataclasses.replace(verdict, status="inaccurate", reason=broken_limit(path))
    if verdict.gap is not None and verdict.gap <= accuracy:
        return dataclasses.replace(verdict, status="optimal")
    gain = nearby_gain(path, enough=accuracy * size) / size
    if gain <= accuracy:
        return dataclasses.replace(verdict, reason=f"stationary; {distance}")
    reason = f"not stationary: one step may gain {gain:.1e}"
    return dataclasses.replace(verdict, status="inaccurate", reason=reason)


def nearby_gain(path: Trajectory, enough: float = 0.0) -> float:
    """A bound on what one prox-linear step from `path` promises, in J. It is 0 if stationary."""
    linearisation = Linearisation(path.problem)
    tangent = linearisation.about(path.problem, path.forces, penalty=_STRICT_PENALTY)
    forces = linearisation.solution(path)
    unit = linearisation.units.cost
    tangent = _forgiving(tangent, forces)
    cost = cost_of(tangent, forces)
    qps = [tangent]
    if path.problem.is_passive.any():
        directions = directions_of(linearisation, path)
        kept = keeping_directions(linearisation, tangent, directions, _STRICT_PENALTY)
        qps = [_forgiving(kept, forces)]
        if directions.is_open:  # no step of that QP could start a PTO the other way
            other = directions.reversed_at_rest()
            qps.append(keeping_directions(linearisation, tangent, other, _STRICT_PENALTY))
    least = min(least_cost(qp, forces, cost - enough / unit) for qp in qps)
    return (cost - least) * unit


def _forgiving(qp: VaryingQP, forces: Array) -> VaryingQP:
    """A breach within the accuracy is forgiven, and must not look like something to gain."""
    bands = qp.bands
    values = outputs_of(qp, forces)[:, bands.output]
    is_limit = bands.price >= _STRICT_PENALTY
    lower = np.where(is_limit, np.minimum(bands.lower, values), bands.lower)
    upper = np.where(is_limit, np.maximum(bands.upper, values), bands.upper)
    return qp.with_bands(dataclasses.replace(bands, lower=lower, upper=upper))


def _proved_infeasible(problem: Problem, accuracy: float) -> str | None:
    """By the start, or by a linear problem that is easier to keep."""
    if fixed_breach(problem, accuracy):
        return why_infeasible(problem, accuracy)
    relaxed = problem.replace(objective="work", rating=None, reverse=None, drag=None)
    if problem.drag is not None:
        if problem.cost.stroke_price is not None:
            return None
        # The drag is then just more force, as much as a step across the whole stroke gives.
        fastest = 2 * problem.per_state(problem.limits.delta).max(axis=0) / problem.stages.dt[0]
        gamma = problem.per_force(problem.limits.gamma) + problem.drag * fastest**2
        relaxed = relaxed.replace(gamma=gamma.clip(max=1e30), rate=None, lag=None, control=None)
    if upper_bound(relaxed, scales(relaxed), None, accuracy) > -np.inf:
        return None
    return why_infeasible(problem, accuracy, relaxed)


_latest: tuple[object, Linearisation] | None = None


def _linearisation_of(window: Problem) -> Linearisation:
    """A loop's windows share one, in the first one's units. The QP is the same in any units."""
    global _latest
    structure = (
        window.stages,
        window.wave.period,
        window.cost,
        window.power_range[0].tobytes(),
        window.power_range[1].tobytes(),
        *window.limits.given(),
    )
    if _latest is None or _latest[0] != structure:
        _latest = structure, Linearisation(window)
    return _latest[1]


def on_one_qp(window: Problem, answer: Trajectory | Verdict, accuracy: float) -> Verdict:
    """For a window that stands for the convex QP about its plan."""
    assert window.plan is not None
    linearisation = _linearisation_of(window)
    units = linearisation.units
    qp = linearisation.about(window, window.plan)
    reason = ""
    if isinstance(answer, Trajectory):
        path = answer
        forces = linearisation.solution(path)
        bands = qp.bands
        shares = (
            bands.excess(outputs_of(qp, forces))[:, ~bands.is_soft] / bands.upper[:, ~bands.is_soft]
        )
        breach = max(shares.max(), path.breaches.get("pin", 0))
        if breach <= accuracy:
            cost = cost_of(qp, forces)
            scale = abs(path.objective)
            excess = cost - least_cost(qp, forces, cost - accuracy * scale / units.cost)
            if not abs(excess) * units.cost < accuracy * scale:  # the floor is slow to find
                scale = max(scale, scales(window).floor)
            gap = excess * units.cost / scale
            if gap < -accuracy:
                reason = f"scores {-gap:.1e} above its QP's bound by leaning on a limit"
            elif gap > accuracy:
                reason = f"{gap:.1e} below its QP's bound"
            return Verdict("inaccurate" if reason else "optimal", reason, None, gap, scale, path)
        reason = f"breaks a bound of its QP by {breach:.1e} of its size"
    if is_infeasible(qp):
        breach_at_start = fixed_breach(window, accuracy)
        cause = f": {breach_at_start.described(window)}" if breach_at_start else " of its QP"
        return Verdict("infeasible", NO_CONTROL + cause)
    return (
        answer if isinstance(answer, Verdict) else Verdict("inaccurate", reason, trajectory=answer)
    )
