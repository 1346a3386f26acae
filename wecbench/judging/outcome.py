"""What the judge says."""

from dataclasses import dataclass

from wecbench.problem import Trajectory


@dataclass(frozen=True)
class Verdict:
    """What the judge says of a control.

    Attributes:
        status: `optimal`, `local`, `inaccurate`, `infeasible` or `error`.
        reason: Why it is not `optimal`.
        bound: In J. No feasible control scores more.
        gap: `(bound - objective) / scale`.
        scale: `abs(bound)`, or the problem's floor if that is larger, in J.
        trajectory: The control, rolled out.
    """

    status: str
    reason: str = ""
    bound: float | None = None
    gap: float | None = None
    scale: float | None = None
    trajectory: Trajectory | None = None


def broken_limit(path: Trajectory) -> str:
    limit = max(path.breaches, key=path.breaches.__getitem__)
    share = path.breaches[limit]
    return f"breaks a bound ({limit}) by {share:.1e} of its size, at step {path.worst_step(limit)}"
