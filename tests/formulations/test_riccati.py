"""How riccati is compiled. Its answers are tested with the other formulations'."""

import os
import subprocess
import sys

import pytest
from places import SUPPORT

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
