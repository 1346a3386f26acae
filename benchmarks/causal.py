"""What the causal controller nets, as generated C: `python -m benchmarks.causal [NDBC_FILE]`.

docs/controller.md states the scenarios. No seed here was used to tune the controller. The
comparison with a perfect forecast and the simple laws run in Python. It needs a C compiler.
"""

import ctypes
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

import wecbench
from wecbench import Problem, Wave
from wecbench.base.arrays import Array
from wecbench.base.status import ACCURACY
from wecbench.controller.laws import LawController, finely_sampled
from wecbench.controller.mpc import Mpc
from wecbench.controller.options import ControllerOptions
from wecbench.controller.protocols import Controller, Observation
from wecbench.deploy.project import controller_in_c
from wecbench.deploy.request import Request
from wecbench.kernels.precision import DOUBLE, Precision
from wecbench.plant.sensors import Sensors
from wecbench.seas.spectra import period_ratio
from wecbench.simulation.baselines import tuned_on_plant
from wecbench.simulation.result import counted_power
from wecbench.simulation.settings import Loop
from wecbench.simulation.simulator import simulate_loop
from wecbench.simulation.timeline import Timeline
from wecbench.solving.session import Session
from wecbench.studies.rank.bench.codegen import request_for

SEEDS = (11, 12, 13, 14)
SPHERE = wecbench.load("sphere-net").replace(dt=0.2, steps=40)
SPHERE_NOISE = (0.002, 0.005)
SEAS = ((2.25, 7.5), (2.25, 10.5), (3.75, 10.5), (5.25, 10.5))  # Hs in m, Te in s
NOISE = {
    "flap": (5e-4, 1e-3),
    "wecsim-mpc": SPHERE_NOISE,
    "wavestar": (1e-4, 1e-3),
    "rm3-sea": SPHERE_NOISE,
    "array2": SPHERE_NOISE,
}
_GRID = 0.6  # s; the scenario's spans are whole multiples of it
Fault = Callable[[int, Array], Array]  # from a step and its samples to what the sensors give


class Outcome(NamedTuple):
    net_power: float  # under the rule on the stroke
    overrun: float  # over the whole run


class Build(NamedTuple):
    """How the C is generated. A `cap` of None is the default one."""

    precision: Precision = DOUBLE
    cap: float | None = None
    flags: tuple[str, ...] = ()


USUAL_BUILD = Build()


def request_of(design: Problem, update: float | None, noise: Any, build: Build) -> Request:
    options = ControllerOptions(estimator="kalman", noise=noise, cap=build.cap)
    accuracy = max(ACCURACY, build.precision.best_accuracy)
    return request_for(design, update, accuracy, options, precision=build.precision)


@cache
def _library(
    design: Problem, update: float, noise: tuple[float, float], build: Build
) -> ctypes.CDLL:
    controller = controller_in_c(request_of(design, update, noise, build))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "controller.c").write_text(controller.source)
        Path(folder, "controller.h").write_text(controller.header)
        line = [
            "cc",
            "-O2",
            *build.flags,
            "-shared",
            "-fPIC",
            "controller.c",
            "-lm",
            "-o",
            "wec.so",
        ]
        subprocess.run(line, cwd=folder, check=True)
        return ctypes.CDLL(f"{folder}/wec.so")


class _InC:
    def __init__(
        self, library: ctypes.CDLL, sensors: Sensors, fault: Fault | None, build: Build
    ) -> None:
        self._real = f"f{build.precision.bytes}"
        self._library = library
        self._sensors = sensors
        self._fault = fault
        self._memory = np.zeros(library.wec_size() // 8 + 1)
        library.wec_init(self._memory.ctypes)

    def act(self, seen: Observation) -> Array:
        samples = self._sensors.measure(np.append(seen.velocity, seen.position))
        samples = self._fault(seen.step, samples) if self._fault else samples
        velocity, position = samples.astype(self._real).reshape(2, -1)
        force = np.zeros_like(velocity)
        applied = None if seen.force is None else seen.force.astype(self._real).ctypes
        self._library.wec_control(
            self._memory.ctypes, position.ctypes, velocity.ctypes, applied, force.ctypes
        )
        return force.astype(float)


def _outcome(timeline: Timeline, controller: Controller) -> Outcome:
    path = simulate_loop(timeline, controller, getattr(controller, "note_command", None)).path
    net_power = counted_power(path, timeline.counted).net(timeline.run.cost.efficiency)
    return Outcome(net_power, path.overrun)


def causal(
    design: Problem,
    problem: Problem,
    loop: Loop,
    noise: Any,
    fault: Fault | None = None,
    build: Build = USUAL_BUILD,
) -> Outcome:
    """The C is written for `design`, and meets the sea of `problem`."""
    timeline = Timeline(problem, loop)
    library = _library(design, timeline.update, noise, build)
    return _outcome(timeline, _InC(library, Sensors(problem, noise), fault, build))


def perfect(problem: Problem, loop: Loop) -> Outcome:
    timeline = Timeline(problem, loop)
    solver = Session(problem, "riccati")
    with solver.quiet():
        return _outcome(timeline, Mpc(solver, timeline.spec, lambda _: None, timeline.steps - 1))


def blocked_pi(problem: Problem, loop: Loop) -> Outcome:
    fine = finely_sampled(problem.replace(lambda1=0.0), _GRID)
    timeline = Timeline(fine, loop)
    return _outcome(timeline, LawController(tuned_on_plant(timeline)["blocked_pi"], fine))


def scenario(
    wave: Wave, te: float, *, learns: bool, periods: int = 24, **plant: Any
) -> tuple[Problem, Loop]:
    """It learns for 40 Tp. After a warm-up of 4 Te, 24 Te count."""
    update = 0.2 if learns else _GRID
    learning = _GRID * round(40 * wave.period / _GRID) if learns else 0.0
    warm_up = learning + _GRID * round(4 * te / _GRID)
    windows = round((warm_up + _GRID * round(periods * te / _GRID)) / update)
    problem = SPHERE.replace(wave=wave, start=-learning, steps=40 if learns else 60)
    return problem, Loop(update=update, windows=windows, warm_up=warm_up, **plant)


def _in_jonswap(
    hs: float, te: float, seed: int, fault: Fault | None = None, **more: Any
) -> Outcome:
    wave = Wave(spectrum="jonswap", height=hs, period=te / period_ratio(-1, 3.3), seed=seed)
    return causal(SPHERE, *scenario(wave, te, learns=True, **more), SPHERE_NOISE, fault)


def seas() -> None:
    for hs, te in (*SEAS, (8.0, 10.5)):
        for mass in (1.0, 0.9, 1.1) if hs < 8 else (1.0,):
            kilowatts = [
                _in_jonswap(hs, te, seed, plant_mass=mass).net_power / 1e3 for seed in SEEDS
            ]
            spread = f"{min(kilowatts):.1f} to {max(kilowatts):.1f}"
            print(
                f"Hs {hs}, Te {te}, mass {mass}: {fmean(kilowatts):.1f} kW ({spread})", flush=True
            )


def devices() -> None:
    for name, noise in NOISE.items():
        design = wecbench.load(name)
        period = design.wave.period
        loop = Loop(windows=round(200 * period / design.usual_update), warm_up=25 * period)
        problems = [design.replace(seed=seed) for seed in SEEDS]
        runs = [causal(design, problem, loop, noise) for problem in problems]
        best = [perfect(problem, loop).net_power for problem in problems]
        shares = [run.net_power / most for run, most in zip(runs, best, strict=True)]
        print(
            f"{name}: {fmean(run.net_power for run in runs):.4g} W, {fmean(shares):.3f} of perfect "
            f"({min(shares):.3f} to {max(shares):.3f}); overruns",
            *(f"{run.overrun:.1%}" for run in runs),
            flush=True,
        )


def _fault(kind: str, first: int) -> Fault:
    held = np.zeros(2)

    def faulty(step: int, samples: Array) -> Array:
        if step < first:
            held[:] = samples
        elif kind == "spike" and step == first:
            samples[1] = 1e6
        elif kind != "spike" and step < first + 15:  # 3 s
            samples = {"NaN": samples * np.nan, "stuck": np.array([samples[0], held[1]])}[kind]
        return samples

    return faulty


def faults() -> None:
    for hs, te in SEAS[1:3]:
        clean = {seed: _in_jonswap(hs, te, seed, periods=25) for seed in SEEDS}
        for kind in ("spike", "NaN", "stuck"):
            runs = [
                (_in_jonswap(hs, te, seed, _fault(kind, first), periods=25), clean[seed])
                for seed in SEEDS
                for first in (2800, 3211)
            ]
            losses = [1 - run.net_power / usual.net_power for run, usual in runs]
            more = max(run.overrun - usual.overrun for run, usual in runs)
            print(
                f"Hs {hs}, {kind}: loses {fmean(losses):.1%} (at most {max(losses):.1%}), and "
                f"overruns by at most {more:.1%} more",
                flush=True,
            )


def measured(file: str) -> None:
    """Ten spectra, evenly spread over the file, with one seed each."""
    states = wecbench.read_sea(file).states
    powers = []
    for seed, place in enumerate(np.linspace(0, len(states) - 1, 10).astype(int), SEEDS[0]):
        state = states[place]
        wave = Wave(frequencies=state.frequencies, density=state.density, seed=seed)
        te = state.energy_period()
        told = scenario(wave, te, learns=False)
        ours = causal(SPHERE, *scenario(wave, te, learns=True), SPHERE_NOISE)
        powers.append([run.net_power / 1e3 for run in (ours, perfect(*told), blocked_pi(*told))])
    ours_kw, perfect_kw, law_kw = np.mean(powers, axis=0)
    print(
        f"measured spectra: {ours_kw:.1f} kW, {ours_kw / perfect_kw:.3f} of perfect, "
        f"{ours_kw / law_kw:.3f} times the blocked PI law"
    )


if __name__ == "__main__":
    for ndbc_file in sys.argv[1:]:
        measured(ndbc_file)
    seas()
    faults()
    devices()
