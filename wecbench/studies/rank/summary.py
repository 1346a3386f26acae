"""A ranking in one row for each solver."""

from wecbench.base.ranking import shifted_mean
from wecbench.base.text import Rows, significant
from wecbench.studies.rank.standings import MODES, Families, FamilyStandings, solver_labels


def _charged(family: FamilyStandings, solver: str, mode: str) -> float:
    """Its median. A solver that fails a window, or declines, is charged at least Tc."""
    standing = family.by_mode[mode].get(solver)
    if standing is None or not standing.solved:
        return family.update
    return max(standing.median, family.update) if standing.has_failures else standing.median


def _shifted_mean(families: Families, solver: str, mode: str) -> float:
    return shifted_mean([_charged(family, solver, mode) for family in families.values()])


def summary_rows(families: Families) -> Rows:
    labels = solver_labels(families)
    means = {
        mode: {solver: _shifted_mean(families, solver, mode) for solver in labels} for mode in MODES
    }
    rows = [["solver", "windows passed", "families in time", "time, warm", "time, cold"]]
    for solver in sorted(labels, key=means["warm"].__getitem__):
        standings = [
            table[solver]
            for family in families.values()
            for table in family.by_mode.values()
            if solver in table
        ]
        passed = sum(standing.solved for standing in standings)
        total = sum(len(standing.times) for standing in standings)
        in_time = sum(family.is_in_time(solver) for family in families.values())
        factors = [means[mode][solver] / min(means[mode].values()) for mode in MODES]
        rows.append(
            [
                labels[solver],
                f"{passed:,} of {total:,}",
                f"{in_time} of {len(families)}",
                *map(significant, factors),
            ]
        )
    return rows
