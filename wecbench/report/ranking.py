"""The statistics that order solvers. Callers pass records of one hardware and one accuracy."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from wecbench.base.arrays import Array
from wecbench.base.status import UNRANKED
from wecbench.base.text import significant

SHIFT = 1e-3  # seconds; differences far below it do not matter to a controller
NOISE = 1.1  # a smaller factor is a tie, however often it is seen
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


def shifted_means(frame: pd.DataFrame, times: pd.DataFrame) -> pd.Series:
    """Shifted geometric means, best first. A failure is charged the time limit."""
    charged = times.replace(np.inf, frame["timeout"].max())
    return (np.exp(np.log(charged + SHIFT).mean()) - SHIFT).sort_values()


def profile(times: pd.DataFrame, solver: str) -> tuple[Array, Array]:
    """Dolan and More's curve: the share of problems solved within a factor of the fastest."""
    ratios = times.div(times.min(axis=1), axis=0).to_numpy()
    finite = ratios[np.isfinite(ratios)]
    own = np.sort(ratios[:, times.columns.get_loc(solver)])
    solved = own[np.isfinite(own)]
    corners = solved[np.linspace(0, len(solved) - 1, min(len(solved), 300)).astype(int)]
    factors = np.unique([1.0, *corners, 1.5 * finite.max(initial=1.0)])
    return factors, np.searchsorted(solved, factors, side="right") / len(own)


@dataclass(frozen=True)
class Factor:
    """How many times longer one solver takes than another, with a 95% interval."""

    value: float
    low: float
    high: float
    problems: int

    @property
    def is_tie(self) -> bool:
        return self.low <= 1 <= self.high or 1 / NOISE < self.value < NOISE

    def __str__(self) -> str:
        return f"{significant(self.value)} ({significant(self.low)} to {significant(self.high)})"


def factor(frame: pd.DataFrame, slower: str, faster: str) -> Factor | None:
    """The geometric mean over problems that both solved. One problem gives its repeats' range."""
    passed = frame[frame["passed"]]
    left, right = (passed[passed["solver"] == name] for name in (slower, faster))
    both = left.merge(right, on=_CASE, suffixes=("", "_other"))
    if both.empty:
        return None
    logs = np.log(both["solve"] / both["solve_other"])
    if len(both) == 1:
        only = both.iloc[0]
        low, high = only["best"] / only["worst_other"], only["worst"] / only["best_other"]
    else:
        low, high = np.exp(
            logs.mean() + np.array([-1, 1]) * stdtrit(len(both) - 1, 0.975) * logs.sem()
        )
    return Factor(float(np.exp(logs.mean())), float(low), float(high), len(both))
