"""How riccati is compiled. Its answers are tested with the other formulations'."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from places import SUPPORT

import wecbench
from formulations.riccati import Riccati
from wecbench.kernels import internals

PROGRAM = """
import sys, wecbench
sys.path.insert(0, sys.argv[1])
from wider import wider_problem
from formulations.riccati import strategy
print(sorted({wecbench.solve(wider_problem(seed), "riccati").status for seed in range(45)}))
for name in ("wave4-tight", "wave6-stroke", "array2"):
    assert wecbench.realtime(name, "riccati", windows=4).status == "optimal"
code = strategy.compiled().inspect_llvm(strategy.compiled().signatures[0])
print("x double>" in code)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="names a folder that cannot be made")
def test_with_bounds_checks_and_no_cache_folder():
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": "/dev/null/cache"}
    settings["NUMBA_CACHE_LOCATOR_CLASSES"] = "UserProvidedCacheLocator"
    line = [sys.executable, "-c", PROGRAM, str(SUPPORT)]
    done = subprocess.run(line, env=os.environ | settings, capture_output=True, text=True)
    assert done.stdout == "['infeasible', 'optimal']\nTrue\n", done.stderr
    assert done.stderr.count("compiling riccati") == 1


def test_numba_still_has_the_steps_that_a_linked_kernel_skips(monkeypatch):
    skipped = []
    for step in ("_optimize_final_module", "_finalize_final_module"):
        assert hasattr(internals.JITCodeLibrary, step)
        ours = getattr(internals.LinkedOnly, step)

        def spy(library, step=step, ours=ours):
            skipped.append(step)
            ours(library)

        monkeypatch.setattr(internals.LinkedOnly, step, spy)

    def double(value):
        return 2 * value

    result = internals.compile_for_linking(double, (types.float64,), fastmath=False, inline=True)
    with global_compiler_lock:
        result.library.finalize()
    assert skipped == ["_optimize_final_module", "_finalize_final_module"]
    assert (result.signature, result.entry_point) == (types.float64(types.float64), None)
    assert "NRT_" not in result.library.get_llvm_str()


@pytest.mark.parametrize("name", ["wave4-tight", "wecsim-mpc", "array2"])
def test_a_window_that_overflows_spoils_no_later_one(name):
    problem = wecbench.load(name).replace(steps=40)
    solver = Riccati(problem, wecbench.Settings())
    expected = solver.solve(problem, None).control
    with np.errstate(all="ignore"):
        solver.solve(
            problem.window(problem.wave_inputs + np.inf, problem.initial_state, None), None
        )
    assert solver.solve(problem, None).control == pytest.approx(expected, abs=1e-3)
