"""The statistics that order solvers. Callers pass records of one hardware and one accuracy."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wecbench.base.arrays import Array
from wecbench.base.ranking import is_tie, shifted_mean
from wecbench.base.status import UNRANKED
from wecbench.base.text import significant

_CASE = ["instance", "mode"]


def ranked(frame: pd.DataFrame) -> pd.DataFrame:
    """The runs that count for or against a solver."""
    return frame[~frame["status"].isin(UNRANKED)]


def shared_times(frame: pd.DataFrame) -> pd.DataFrame:
    """Solve times, one column per solver, on the problems that all of them took on.

    A failure is infinite. If no problem is common to all, the solvers with fewest drop out.
    """
    tried = ranked(frame)
    tried = tried.assign(time=tried["solve"].where(tried["passed"], np.inf))
    times = tried.pivot(index=_CASE, columns="solver", values="time")
    while len(times.columns) > 1 and times.dropna().empty:
        times = times.drop(columns=times.count().idxmin())
    return times.dropna()


def weights(frame: pd.DataFrame, times: pd.DataFrame) -> Array:
    """For each row of `times`. They sum to 1, and a problem's runs share its weight."""
    problems = frame.drop_duplicates(_CASE).set_index(_CASE)["problem"].reindex(times.index)
    return np.asarray(1 / problems.map(problems.value_counts()) / problems.nunique(), dtype=float)


def shifted_means(frame: pd.DataFrame, times: pd.DataFrame) -> pd.Series:
    """Shifted geometric means, best first. A failure is charged the time limit."""
    charged = times.replace(np.inf, frame["timeout"].max())
    weight = weights(frame, times)
    means = {solver: shifted_mean(charged[solver], weight) for solver in charged}
    return pd.Series(means, dtype=float).sort_values()


def profile(times: pd.DataFrame, solver: str, weight: Array) -> tuple[Array, Array]:
    """Dolan and More's curve: the share of problems solved within a factor of the fastest."""
    ratios = times.div(times.min(axis=1), axis=0).to_numpy()
    finite = ratios[np.isfinite(ratios)]
    solvers_ratios = ratios[:, times.columns.get_loc(solver)]
    order = np.argsort(solvers_ratios)[: np.isfinite(solvers_ratios).sum()]
    solved = solvers_ratios[order]
    shares = np.append(0, weight[order].cumsum())
    corners = solved[np.linspace(0, len(solved) - 1, min(len(solved), 300)).astype(int)]
    factors = np.unique([1.0, *corners, 1.5 * finite.max(initial=1.0)])
    return factors, shares[np.searchsorted(solved, factors, side="right")]


@dataclass(frozen=True)
class Factor:
    """How many times longer one solver takes than another, with its lowest and highest."""

    value: float
    low: float
    high: float
    problems: int

    @property
    def is_tie(self) -> bool:
        return is_tie(self.value) or (self.problems == 1 and self.low <= 1 <= self.high)

    def __str__(self) -> str:
        return f"{significant(self.value)} ({significant(self.low)} to {significant(self.high)})"


def factor(frame: pd.DataFrame, slower: str, faster: str) -> Factor | None:
    """The geometric mean over the problems that both solved, each of which counts once.

    However many cells of a grid a problem has, they are not independent, so the range is that of
    the problems. For one problem it holds 95% of the cells, and for one run it spans the repeats.
    """
    passed = frame[frame["passed"]]
    left, right = (passed[passed["solver"] == name] for name in (slower, faster))
    both = left.merge(right, on=_CASE, suffixes=("", "_other"))
    if both.empty:
        return None
    cells = np.log(both["solve"] / both["solve_other"])
    logs = cells.groupby(both["problem"]).mean()
    if len(both) == 1:
        only = both.iloc[0]
        low = only["best"] / only["worst_other"]
        high = only["worst"] / only["best_other"]
    else:
        low, high = np.exp(
            [logs.min(), logs.max()] if len(logs) > 1 else cells.quantile([0.025, 0.975])
        )
    return Factor(float(np.exp(logs.mean())), float(low), float(high), len(logs))
