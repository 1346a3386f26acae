"""What is left of a call's allowance of work. `capping` sets the allowance."""

from typing import NamedTuple

import numpy as np

from wecbench.kernels.compiling import kernel
from wecbench.kernels.fields import Buffer
from wecbench.solving.work import NO_CAP


class Budget(NamedTuple):
    """Work is in instructions. Each buffer is one number."""

    trial_work: float  # of one trial in cutting a force back to the limits on the power
    rollout_work: float  # of a plan over the horizon, without those
    allowance: Buffer  # of each call
    left: Buffer

    @staticmethod
    def unlimited(trial_work: float, rollout_work: float) -> "Budget":
        return Budget(trial_work, rollout_work, np.full(1, NO_CAP), np.full(1, NO_CAP))


@kernel
def spend_rollouts(budget: Budget, rollouts: float, trials: int) -> None:
    budget.left[0] -= rollouts * budget.rollout_work + trials * budget.trial_work
