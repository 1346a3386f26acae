"""HPIPM, an interior-point method with Riccati sweeps, on the partially condensed stage form."""

from formulations.hpipm.in_c import hpipm_in_c
from formulations.hpipm.library import load
from formulations.hpipm.model import MODES, REALS, WHOLE_NUMBERS, Model, check_options
from formulations.hpipm.varying import Varying
from wecbench.base.errors import require_count
from wecbench.base.plain import Json, Options
from wecbench.deploy.request import BenchSolver
from wecbench.deploy.rivals import Bench
from wecbench.problem import Problem
from wecbench.qp.forms.blocks import Blocks
from wecbench.qp.forms.partial import stages_of
from wecbench.qp.forms.rows import Rows
from wecbench.qp.scaling import scales
from wecbench.qp.stage_qp import StageQP
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.lazy_rows import LazyRows
from wecbench.solving.options import require_known, take

_OWN = ("library", "block", "lazy_rows", "mode")
_LONGEST_BLOCK = 256


def _usual_block(problem: Problem) -> int:
    """Somewhat more forces in a block than there are states, and at least 8."""
    return max(round(max(8, 1.5 * problem.states) / problem.forces), 2)


class Hpipm(Formulation):
    """Steady times that grow in proportion to the horizon. It cannot prove infeasibility."""

    libraries = ("casadi",)
    handles_several_forces = True
    handles_power_cost = False
    varying_solver = Varying
    has_c = True
    iteration_limit = "iter_max"

    @classmethod
    def in_c(cls, bench: Bench) -> BenchSolver:
        path = bench.request.hpipm_library
        library = load(str(path) if path else None)
        usual = _usual_block(bench.request.problem)
        return hpipm_in_c(bench, usual, library.files(), library.origin)

    @classmethod
    def setups(cls, problem: Problem) -> list[Options]:
        if problem.is_nonlinear:
            return [{"mode": mode, "split_step": split} for mode in MODES[:2] for split in (1, 0)]
        usual = _usual_block(problem)
        ways: list[Options] = [{}, {"lazy_rows": False}]
        starts: list[Options] = [{"mode": "speed_abs", "split_step": 1}]
        starts += [starts[0] | {"tol_comp": 1e-7}]
        starts += [{"mode": mode, "warm_start": 3} for mode in ("speed_abs", "speed")]
        blocks = dict.fromkeys(
            min(max(round(usual * factor), 2), _LONGEST_BLOCK) for factor in (1, 0.5, 2, 3.5)
        )
        return [
            {"block": block} | way | start for block in blocks for way in ways for start in starts
        ]

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        options = dict(settings.options)
        accuracy = settings.accuracy
        require_known("hpipm", options, (*_OWN, *WHOLE_NUMBERS, *REALS))
        self._library = library = load(str(options.pop("library", "")) or None)
        length = options.pop("block", _usual_block(problem))
        require_count("hpipm.block", length, _LONGEST_BLOCK, least=2)
        lazy = take("hpipm", options, "lazy_rows", (True, False))
        mode = take("hpipm", options, "mode", ("speed", *MODES))
        check_options(library, options)
        shared = {
            "ric_alg": 0,  # the square-root form needs a positive definite stage cost
            "iter_max": 100,
            **dict.fromkeys(("tol_stat", "tol_eq", "tol_ineq"), accuracy * 0.1),
            "tol_comp": accuracy * (1e-2 if mode == "speed_abs" else 1e-3),
            "mu0": 0.1 if mode == "speed_abs" else 1.0,
            **dict.fromkeys(("lam0_min", "t0_min"), 1e-2),
        }
        careful = {"mode": "balance", "mu0": 10.0, "tol_comp": accuracy * 1e-3}
        attempts = [shared | {"mode": mode} | options]
        if "iter_max" not in options:
            attempts.append(shared | careful | options)
        qp = StageQP.of(problem).scaled(scales(problem))
        # HPIPM needs at least two stages.
        blocks = Blocks(qp, min(length, problem.steps), with_hessians=True)

        def make_model(rows: Rows) -> Model:
            return Model(library, stages_of(qp, blocks, rows), rows, attempts)

        self._solver = LazyRows(problem, qp, make_model, lazy=lazy, tolerance=accuracy * 0.1)

    def details(self) -> Json:
        return dict(self._library.origin)

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        return self._solver.solve(problem, start)
