"""Which settings cannot be told from the one that earns most, and which of those is safest."""

from collections.abc import Sequence

from wecbench.base.spread import is_tied
from wecbench.simulation.stroke_rule import TOLERANCE
from wecbench.studies.design.answers import Trial


def ties_among(trials: Sequence[Trial]) -> list[Trial]:
    """The safest first. A setting that overruns the stroke is out, unless all do."""
    earning = [trial for trial in trials if trial.net_power is not None]
    if not earning:
        return []
    keeping = [trial for trial in earning if (trial.overrun or 0.0) <= TOLERANCE] or earning
    leader = max(keeping, key=lambda trial: (trial.net_power, -(trial.overrun or 0.0)))
    return sorted((trial for trial in keeping if is_tied(trial.by_seed, leader.by_seed)), key=_risk)


def _risk(trial: Trial) -> tuple[float, ...]:
    """A short Tc corrects a wrong forecast soonest."""
    overrun = round(trial.overrun or 0.0, 3)
    return overrun, trial.failed > 0, trial.missed > 0, trial.update, -(trial.net_power or 0.0)
