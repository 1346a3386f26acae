"""Whole calls of the generated controller: its estimator, its forecast and its solve."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from .cases import QUICK

_FLAGS = {
    "sphere-net": "--set dt=0.2 --set steps=40 --noise 0.002,0.005",
    "flap": "--noise 0.0005,0.001",
}
Figures = dict[str, dict[str, float]]


def _wecbench(*words: str) -> str:
    line = [sys.executable, "-m", "wecbench", *words]
    return subprocess.run(line, check=True, capture_output=True, text=True).stdout


def _calls(problem: str) -> dict[str, float]:
    """`board` fails if a force is wrong."""
    with tempfile.TemporaryDirectory() as folder:
        flags = f"{_FLAGS[problem]} --estimator kalman --windows 2".split()
        _wecbench("codegen", problem, *flags, "--out", folder)
        subprocess.run(["make", "--silent"], cwd=folder, check=True)
        log = Path(folder, "bench.log")
        log.write_bytes(subprocess.check_output(["./bench"], cwd=folder))
        judged = _wecbench("board", folder, str(log), "--out", f"{folder}/report", "--json")
    return dict(json.loads(judged)["calls"])


class WholeCall:
    """A noisy loop with a storm and sensor faults. asv skips it on a commit that lacks one."""

    params = (list(_FLAGS),)
    param_names = ("problem",)

    def setup_cache(self) -> Figures:
        if QUICK:
            return {}
        try:
            has_calls = "--calls" in _wecbench("codegen", "--help")
        except subprocess.CalledProcessError:
            has_calls = False
        return {problem: _calls(problem) for problem in _FLAGS} if has_calls else {}

    def setup(self, figures: Figures, problem: str) -> None:
        if problem not in figures:
            raise NotImplementedError("this run has no whole calls")

    def track_median_call(self, figures: Figures, problem: str) -> float:
        return figures[problem]["median"]

    def track_worst_call(self, figures: Figures, problem: str) -> float:
        return figures[problem]["worst"]

    vars(setup_cache)["timeout"] = 900
    vars(track_median_call).update(unit="seconds", version="1")
    vars(track_worst_call).update(unit="seconds", version="1")
