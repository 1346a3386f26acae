import dataclasses
import itertools
import re

import in_c
import numpy as np
import pytest
from generators import random_generator
from in_c import STRICT, Loaded, closed_loop, need, run, write_controller
from problems import random_problem
from wider import wider_problem

import wecbench
from wecbench.base.errors import InputError
from wecbench.controller import memory, statuses
from wecbench.controller.options import ControllerOptions
from wecbench.deploy.project import controller_in_c
from wecbench.simulation.closed_loop import run_with
from wecbench.simulation.settings import Loop
from wecbench.solving.session import Session
from wecbench.studies.rank.families import standard_set

slow = pytest.mark.slow
NET = {"dt": 0.2, "steps": 60}
# It starts too fast to keep its stroke.
LOST = {"objective": "work", "dt": 0.2, "steps": 40, "lambda1": 1e-8, "lambda2": 0.0}
LOST |= {"delta": 0.5, "gamma": 1e5, "state": [1.5, 0.4]}


def agrees_with_python(folder, problem, update, windows=60, fails=False, budget=(), **options):
    loop = Loop(update=update, windows=windows, baselines=False, **options)
    expected = run_with(Session, problem, "riccati", wecbench.Settings(), loop)
    controller = Loaded(
        folder, problem, update, options=ControllerOptions(**options), **dict(budget)
    )
    forces, met = closed_loop(controller, problem, update, windows)
    assert (statuses.RETURN_NO_SOLUTION in met) == fails
    assert {statuses.NAMES[status] for status in met} <= expected.modes.keys()
    assert statuses.RETURN_BAD_INPUT not in met
    shares = (forces - expected.trajectory.forces[:-1]) / problem.per_force(problem.limits.gamma)
    assert np.abs(shares).max() <= 1e-6
    return expected


@pytest.mark.parametrize(
    "budget", [{}, pytest.param({"flash": 60_000, "ram": 60_000}, marks=slow)], ids=str
)
def test_the_loop_in_c_gives_the_python_loops_forces(tmp_path, budget):
    agrees_with_python(tmp_path, wecbench.load("wecsim-mpc"), 0.5, budget=budget)


def test_also_where_it_must_recover(tmp_path):
    assert agrees_with_python(tmp_path, wecbench.load("sphere").replace(**LOST), 0.2).recovered > 0


def test_also_for_a_real_generator(tmp_path):
    agrees_with_python(tmp_path, wecbench.load("sphere-net").replace(**NET), 0.6)


def test_also_with_every_option_and_a_lag(tmp_path):
    problem = wecbench.load("sphere-net").replace(**NET, lag=0.3)
    agrees_with_python(tmp_path, problem, 0.6, margin=0.05, qps=3, delay=0.4, late="predict")


@slow
@pytest.mark.parametrize("name", ["linear", "lost", "net", "lagging"])
@pytest.mark.parametrize(
    "options",
    [
        {"margin": 0.1},
        {"qps": 4},
        {"cold": True},
        {"delay": 0.2},
        {"delay": 0.6},
        {"delay": 0.3, "late": "predict"},
        {"delay": 0.6, "late": "predict"},
    ],
    ids=str,
)
def test_also_with_each_option(tmp_path, name, options):
    problem = {
        "linear": wecbench.load("wecsim-mpc").replace(dt=0.2, steps=50),
        "lost": wecbench.load("sphere").replace(**LOST),
        "net": wecbench.load("sphere-net").replace(**NET),
        "lagging": wecbench.load("sphere").replace(**LOST, lag=0.3, control=5e4),
    }[name]
    agrees_with_python(tmp_path, problem, 0.6, windows=30, **options)


def inexact(answer, factor):
    control = np.append(answer.control[0], factor * answer.control[1:])
    return answer._replace(control=control, solved=False)


# Each has its outcome in C, the factor on the free forces there, and the same in Python.
FAILURES = {
    "none": (memory.ANSWER_MISSING, 1, lambda answer: wecbench.Answer(None, solved=False)),
    "broken": (memory.SOLVER_BROKE, 1, lambda answer: wecbench.Answer(None, solved=True)),
    "inexact": (memory.ANSWER_INEXACT, 0.99, lambda answer: inexact(answer, 0.99)),
    "far": (memory.ANSWER_INEXACT, 1.5, lambda answer: inexact(answer, 1.5)),
}


@pytest.mark.parametrize(
    ("failure", "name"),
    [
        pytest.param(failure, name, marks=() if (failure, name) == ("none", "lost") else slow)
        for failure in FAILURES
        for name in ("lost", "net")
    ],
)
def test_also_through_solves_that_fail(tmp_path, monkeypatch, failure, name):
    """Both solvers fail in the same calls: first one alone, then runs that outlast the plan."""
    outcome, factor, spoil = FAILURES[failure]
    fails = "(calls == 3 || (calls > 6 && calls < 12) || (calls > 16 && calls < 70))"
    calls = itertools.count(1)
    solve = Session.solve

    def failing(self, problem, start=None):
        with self.quiet():
            answer, seconds = solve(self, problem, start)
        call = next(calls)
        is_failing = call == 3 or 6 < call < 12 or 16 < call < 70
        return spoil(answer) if is_failing and answer.control is not None else answer, seconds

    def spoiled_source(request):
        controller = controller_in_c(request)
        last = "    return status == SOLVED ? ANSWER_EXACT"
        first = "    int status;\n    if (!metering_may_start"
        assert controller.source.count(last) == controller.source.count(first) == 1
        spoiling = f"for (int i = 1; i < STAGES; i++) {{control[i] *= {factor};}} return {outcome};"
        source = controller.source.replace(last, f"    if {fails} {{ {spoiling} }}\n{last}")
        source = source.replace(first, f"    static int calls;\n    calls++;\n{first}")
        return dataclasses.replace(controller, source=source)

    monkeypatch.setattr(Session, "solve", failing)
    monkeypatch.setattr(in_c, "controller_in_c", spoiled_source)
    problem = wecbench.load("sphere").replace(**LOST)
    if name == "net":
        problem = wecbench.load("sphere-net").replace(**NET)
    gives_nothing = outcome != memory.ANSWER_INEXACT
    agrees_with_python(tmp_path, problem, 0.6, windows=80, fails=gives_nothing, qps=2)


@slow
@pytest.mark.parametrize("family", standard_set(version=3), ids=lambda family: family.problem.name)
def test_also_in_each_family(tmp_path, family):
    agrees_with_python(tmp_path, family.problem, family.update, windows=12)


def test_bad_input_brakes_and_the_next_call_goes_on(tmp_path):
    problem = wecbench.load("wecsim-mpc")
    controller = Loaded(tmp_path, problem, 0.5)
    state = np.zeros(problem.states)
    state[0] = 1.0
    waves = np.zeros_like(problem.wave_inputs)
    status, forces = controller.step(state, waves + np.nan)
    assert status == 1
    assert 0 < np.abs(forces).max() <= problem.limits.gamma
    braked = problem.window(waves, state, None).rollout(np.resize(forces, problem.control_shape))
    free = problem.window(waves, state, None).rollout(np.zeros(problem.control_shape))
    assert abs(braked[1, 0]) < abs(free[1, 0])
    for bad in (np.nan, np.inf, 1e300):
        status, forces = controller.step(state + bad, waves)
        assert status == 1
        assert np.abs(forces).max() <= problem.limits.gamma
    assert controller.step(state, waves)[0] == 0


def test_two_controllers_link_together_and_need_only_libm(tmp_path):
    for name in ("port_side", "starboard"):
        write_controller(tmp_path / name, wecbench.load("wavestar"), name=f"my_{name}")
        run(tmp_path / name, "cc", *STRICT, "-c", "controller.c")
    symbols = run(tmp_path, "nm", "starboard/controller.o")
    assert not re.findall(r" [BbDdC] \w+", symbols)  # nothing that can change
    allowed = {
        "sqrt",
        "copysign",
        "fabs",
        "memset",
        "memcpy",
        "__stack_chk_fail",
        "_GLOBAL_OFFSET_TABLE_",
    }
    assert set(re.findall(r" U (\w+)", symbols)) <= allowed
    (tmp_path / "main.c").write_text(
        '#include "port_side/controller.h"\n#include "starboard/controller.h"\n'
        "int main(void) { return my_port_side_size() != my_starboard_size(); }\n"
    )
    run(
        tmp_path, "cc", *STRICT, "main.c", "port_side/controller.o", "starboard/controller.o", "-lm"
    )
    run(tmp_path, "./a.out")


def test_a_budget_that_cannot_be_met_names_one_that_can(tmp_path):
    problem = wecbench.load("wecsim-mpc")
    with pytest.raises(InputError, match="at least") as refusal:
        write_controller(tmp_path, problem, flash=1000, ram=1000)
    flash, ram = (1000 * int(size) for size in re.findall(r"(\d+) kB", str(refusal.value)))
    assert Loaded(tmp_path, problem, flash=flash, ram=ram).library.wec_size() <= ram
    with pytest.raises(InputError, match="at least"):
        write_controller(tmp_path, problem, flash=flash, ram=ram - 1000)


DRIVER = """
#include "controller.h"
#include <math.h>
#include <stdlib.h>
static const double waves[] = {%s};
int main(void)
{
    wec_controller *c = malloc(sizeof *c);
    double state[WEC_STATES], forecast[WEC_STEPS * WEC_WAVES], forces[WEC_APPLIED * WEC_FORCES];
    const double sizes[] = {1, 1, 1, 0, 3, 100, NAN, 1, 1e30, 1};
    int call, i, status, faults = 0;
    wec_init(c);
    for (call = 0; call < 10; call++) {
        for (i = 0; i < WEC_STATES; i++) state[i] = c->expected[i];
        for (i = 0; i < WEC_STEPS * WEC_WAVES; i++) forecast[i] = waves[i] * sizes[call];
        status = wec_step(c, state, forecast, forces);
        /* Some problems are infeasible, and their plan is for widened limits. */
        faults += call < 4 && status != WEC_OK && !(status == WEC_OVERRUN && c->was_recovered);
        for (i = 0; i < WEC_APPLIED * WEC_FORCES; i++) faults += !isfinite(forces[i]);
    }
    free(c);
    return faults;
}
"""


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(n, marks=slow) for n in range(4, 200))])
def test_random_problems_build_strictly_and_run_clean_under_sanitizers(tmp_path, seed):
    if seed % 3 == 2:
        problem = random_generator(seed // 3, with_drag=seed % 2)
    else:
        problem = (wider_problem, random_problem)[seed % 3](seed // 3 + 7)
    write_controller(tmp_path, problem, float(problem.stages.dt[0]) * (1 + seed % 2))
    waves = ", ".join(map(repr, problem.wave_inputs.ravel().tolist()))
    (tmp_path / "main.c").write_text(DRIVER % waves)
    sanitizers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    run(tmp_path, "cc", *STRICT, *sanitizers, "main.c", "controller.c", "-lm")
    run(tmp_path, "./a.out")
    if seed >= 3:
        run(tmp_path, "clang", *STRICT, "-fsyntax-only", "controller.c")


@slow
def test_the_mex_wrapper_gives_the_same_forces_in_octave(cli, tmp_path):
    need("mkoctfile", "octave")
    assert cli("codegen wecsim-mpc --update 0.5 --windows 2 --out mex").code == 0
    run(tmp_path / "mex", "make", "mex")
    problem = wecbench.load("wecsim-mpc")
    controller = Loaded(tmp_path / "plain", problem, 0.5)
    calls = []

    def step(state, forecast):
        calls.append(np.concatenate([state, forecast.ravel()]))
        return controller.step(state, forecast)

    forces, _ = closed_loop(controller, problem, 0.5, 100, step)
    np.savetxt(tmp_path / "mex" / "calls.txt", calls)
    n = problem.states
    script = (
        f"for call = load('calls.txt')' [f, status] = wec_mex(call(1:{n}), call({n + 1}:end)); "
        "assert(status == 0); printf('%.17g\\n', f); end"
    )
    printed = run(tmp_path / "mex", "octave", "--no-gui", "--eval", script)
    assert np.array(printed.split(), float) == pytest.approx(forces.ravel(), abs=1.0)
