"""Short warm closed loops against the paper's Tc of 0.4 s. Lower is better throughout."""

from itertools import product
from typing import Any

from wecbench import realtime

from .cases import FORMULATIONS, PERIODS, SOFT_BOUNDS, named, wave4

_SMALLEST_GAP = 1e-10  # below it a gap is rounding, and its changes are no regression
Runs = dict[tuple[Any, ...], dict[str, Any]]


def _figure(runs: Runs, case: tuple[Any, ...], name: str) -> float:
    run = runs[case]
    if run["status"] not in ("optimal", "local"):
        raise AssertionError(f"{run['status']}: {run['reason']}")
    return float(run[name])


class ClosedLoop:
    params = (FORMULATIONS, PERIODS, SOFT_BOUNDS)
    param_names = ("formulation", "periods", "eta, rho")

    def setup_cache(self) -> Runs:
        """Each loop runs once, for all four figures."""
        runs: Runs = {}
        for case in product(FORMULATIONS, PERIODS, SOFT_BOUNDS):
            name, periods, soft_bound = case
            problem, windows = wave4(periods, soft_bound), 20 if periods <= 1 else 3
            runs[case] = realtime(problem, name, update=0.4, windows=windows).to_dict(signals=False)
        return runs

    def track_worst_latency_over_tc(self, runs: Runs, *case: Any) -> float:
        return _figure(runs, case, "worst_over_update")

    def track_missed_deadlines(self, runs: Runs, *case: Any) -> float:
        return _figure(runs, case, "missed")

    def track_iterations(self, runs: Runs, *case: Any) -> float:
        return _figure(runs, case, "iterations")

    def track_optimality_gap(self, runs: Runs, *case: Any) -> float:
        return max(_figure(runs, case, "gap"), _SMALLEST_GAP)

    # asv reads these as attributes of the functions.
    vars(setup_cache)["timeout"] = 1800
    vars(track_worst_latency_over_tc)["unit"] = "Tc"
    vars(track_missed_deadlines)["unit"] = "windows"
    vars(track_iterations)["unit"] = "iterations"
    vars(track_optimality_gap)["unit"] = "of the bound"
    # Given outright, so that an edit of the source does not start a new line of history.
    vars(track_worst_latency_over_tc)["version"] = (
        "72ce4b3c8e98bce995ebe410de586e98c8131bdd6f3cd9bc867dc78433134157"
    )
    vars(track_missed_deadlines)["version"] = (
        "5d521a83edd236829048fc4925b7d75e325795ce50cb32b9944e247aa4bec6ed"
    )
    vars(track_iterations)["version"] = (
        "3752df27e59fe79418394f06a770295f73cfabccad6053fbe2212da914ec9169"
    )
    vars(track_optimality_gap)["version"] = (
        "d3d5f64034dcd720450321c76eb8041c08a18c1306259473f8ad7700ed7462ca"
    )


class NetLoop:
    """A real generator against a Tc of 0.7 s. asv skips it on a commit that has none."""

    params = ([name for name in FORMULATIONS if name != "jax"],)
    param_names = ("formulation",)

    def setup_cache(self) -> Runs:
        try:
            problem = named("sphere-net").replace(steps=70)
        except NotImplementedError:
            return {}
        runs: Runs = {}
        for name in self.params[0]:
            run = realtime(problem, name, update=0.7, windows=20)
            runs[name,] = run.to_dict(signals=False)
        return runs

    def setup(self, runs: Runs, name: str) -> None:
        if not runs:
            raise NotImplementedError("this commit has no net objective")

    def track_worst_latency_over_tc(self, runs: Runs, name: str) -> float:
        return _figure(runs, (name,), "worst_over_update")

    def track_missed_deadlines(self, runs: Runs, name: str) -> float:
        return _figure(runs, (name,), "missed")

    vars(setup_cache)["timeout"] = 600
    vars(track_worst_latency_over_tc)["unit"] = "Tc"
    vars(track_missed_deadlines)["unit"] = "windows"
    vars(track_worst_latency_over_tc)["version"] = "1"
    vars(track_missed_deadlines)["version"] = "1"
