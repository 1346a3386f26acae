"""The paper's estimation experiments and its damper study, run on our own plant."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.base.text import Rows
from wecbench.plant.open_loop import released, simulate
from wecbench.problem import Problem, Wave
from wecbench.problem.problem import require_one_force
from wecbench.problem.resample import generator
from wecbench.report.document import Chart, Figure, Series
from wecbench.studies.identify.least_squares import Experiment, Identification, identify

_PERIODS = 12
_DAMPERS = 12
_NO_STOPS = 1e9  # metres; the estimates are of the linear model


def _regular(problem: Problem) -> Problem:
    require_one_force(problem, "the paper's estimation")
    wave = Wave(height=problem.wave.height, period=problem.wave.period)
    return problem.replace(wave=wave, state=None, delta=_NO_STOPS, start=0.0)


def identify_plant(problem: Problem, shift: float = 0.0) -> Identification:
    """The force is a sinusoid of size `gamma`, with a lead of `shift` s for the fit to find."""
    regular = _regular(problem)
    period = problem.wave.period
    gamma = problem.per_force(problem.limits.gamma).item()

    def force(times: Array) -> Array:
        return gamma * np.sin(2 * np.pi * (times + shift) / period)

    runs = {
        "the free decay": simulate(released(regular, np.min(problem.limits.delta) / 3), 3 * period),
        "the free floating": simulate(regular, _PERIODS * period),
        "the controlled run": simulate(regular, _PERIODS * period, force=force),
    }
    decay, floating, controlled = (
        Experiment(name, run.time, run.states[:-1, :2], run.wave) for name, run in runs.items()
    )
    return identify(decay, floating, controlled, gamma, period)


@dataclass(frozen=True)
class CurveFit:
    formula: str
    r_squared: float
    values: Array


@dataclass(frozen=True)
class DamperStudy:
    dampings: Array
    mean_squares: Array  # of velocity
    families: dict[str, CurveFit]

    @property
    def best(self) -> str:
        return max(self.families, key=lambda name: self.families[name].r_squared)


def damper_study(problem: Problem) -> DamperStudy:
    """Dampers in even steps up to twice the one that absorbs most, each in its steady state."""
    regular = _regular(problem)
    period = problem.wave.period
    n = problem.states
    if not problem.wave.height:
        raise InputError("the damper study needs a wave; wave.height is 0")
    system = generator(problem.device)
    mobility = np.linalg.solve(2j * np.pi / period * np.eye(n) - system[:n, :n], system[:n, n])[0]
    dampings = np.arange(1, _DAMPERS + 1) * (2 / abs(mobility) / _DAMPERS)
    velocities = [
        simulate(regular, 2 * _PERIODS * period, damping).velocity for damping in dampings
    ]
    mean_squares = np.array(
        [np.mean(velocity[len(velocity) // 2 + 1 :] ** 2) for velocity in velocities]
    )
    return DamperStudy(dampings, mean_squares, fit_families(dampings, mean_squares))


def fit_families(b: Array, y: Array) -> dict[str, CurveFit]:
    """Least squares on `y` itself for each family, so that their R^2 can be compared."""
    x = b / b.max()
    unit = b.max()

    def linear(*columns: Array) -> tuple[Array, Array]:
        basis = np.column_stack(columns)
        weights = np.linalg.lstsq(basis, y)[0].astype(float)
        return weights, basis @ weights

    def scaled(shape: Callable[[float], Array]) -> tuple[float, float, Array]:
        """`a * shape(k)`, searching `k` over many decades."""
        best = minimize_scalar(
            lambda log: np.sum((linear(shape(np.exp(log)))[1] - y) ** 2),
            bounds=(-5, 9),
            options={"xatol": 1e-10},
        )
        (size,), values = linear(shape(np.exp(best.x)))
        return size, float(np.exp(best.x)), values

    fits = {}
    size, k, values = scaled(lambda k: np.exp(-x / k))
    fits["exponential"] = f"{size:.4g} exp(-B / {k * unit:.4g})", values
    (level, slope), values = linear(np.ones_like(x), np.log(b))
    fits["logarithmic"] = f"{level:.4g} {slope:+.4g} ln B", values
    (level, slope, curvature), values = linear(np.ones_like(x), x, x**2)
    fits["polynomial"] = f"{level:.4g} {slope / unit:+.4g} B {curvature / unit**2:+.4g} B^2", values
    size, k, values = scaled(lambda k: 1 / (x + k))
    fits["rational"] = f"{size * unit:.4g} / (B + {k * unit:.4g})", values
    spread = np.sum((y - y.mean()) ** 2)
    return {
        name: CurveFit(formula, float(1 - np.sum((values - y) ** 2) / spread), values)
        for name, (formula, values) in fits.items()
    }


def damper_figure(study: DamperStudy) -> Figure:
    x = study.dampings / 1e3
    series = [Series(name, x, family.values) for name, family in study.families.items()]
    series.append(Series("plant", x, study.mean_squares, style="dots"))
    chart = Chart("Passive damper", "damping B (kN s/m)", "mean squared velocity (m^2/s^2)", series)
    return Figure(
        "dampers", "Mean squared velocity against damping, with each family's fit.", [chart]
    )


def damper_rows(study: DamperStudy) -> Rows:
    rows = [
        [name, family.formula, f"{family.r_squared:.5f}"] for name, family in study.families.items()
    ]
    return [["family", "mean squared velocity", "R^2"], *rows]
