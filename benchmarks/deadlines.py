"""Short warm closed loops against the paper's Tc of 0.4 s. Lower is better throughout."""

from itertools import product
from typing import Any

from wecbench.control.receding import run_with
from wecbench.control.schedule import Loop
from wecbench.solving.formulation import Settings
from wecbench.solving.session import Session

from .cases import FORMULATIONS, PERIODS, SOFT_BOUNDS, wave4

_SMALLEST_GAP = 1e-10  # below it a gap is rounding, and its changes are no regression
Runs = dict[tuple[Any, ...], dict[str, Any]]


def _figure(runs: Runs, case: tuple[Any, ...], name: str) -> float:
    run = runs[case]
    if run["status"] != "optimal":
        raise AssertionError(f"{run['status']}: {run['reason']}")
    return float(run[name])


class ClosedLoop:
    params = (FORMULATIONS, PERIODS, SOFT_BOUNDS)
    param_names = ("formulation", "periods", "eta, rho")

    def setup_cache(self) -> Runs:
        """Each loop runs once, for all four figures."""
        runs: Runs = {}
        for name, periods in product(FORMULATIONS, PERIODS):
            session = Session(wave4(periods), name)
            loop = Loop(0.4, 20 if periods <= 1 else 3, baselines=False)
            for soft_bound in SOFT_BOUNDS:
                problem = wave4(periods, soft_bound)
                result = run_with(lambda *_, built=session: built, problem, name, Settings(), loop)
                runs[name, periods, soft_bound] = result.to_dict(signals=False)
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
