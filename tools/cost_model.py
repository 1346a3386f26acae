"""Fits `riccati`'s cost model, and rewrites its numbers: `python -m tools.cost_model`.

It times the generated C on training problems, which no report uses. Each number in turn is tried
higher and lower. A change stays if it clearly lowers the regret, and fails no more windows.
A regret is a problem's median or worst time, warm or cold, over that of the better method alone.

The machine's noise is far larger than most changes. But a window that takes the same path gives
the same bits, so it counts at the fastest time that was ever seen for those. It needs a C
compiler, and about 15 minutes.
"""

import re
import subprocess
import sys
import tempfile
import zlib
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.unseen import TRAINING_SEEDS, random_family
from formulations.riccati import fitted
from formulations.riccati.c.memory import QUICKEST, workspace_for
from formulations.riccati.costs import Shape, costs_of, shape_of
from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.base.status import ACCURACY
from wecbench.deploy.project import OURS, controller_in_c, make_project
from wecbench.deploy.writing import write_project
from wecbench.studies.rank.bench.codegen import replay_of, request_for
from wecbench.studies.rank.bench.log import parse_log
from wecbench.studies.rank.recording import record_family
from wecbench.studies.rank.standings import MODES

Numbers = dict[str, float]

_WINDOWS = 24
_PASSES = 3
_FACTORS = (2.0, 1.4)  # by which a number is tried higher and lower, in each round
_LEAST_GAIN = 0.002
_SHARES = ("SAVED_BY_TRIANGLE", "LEAST_GAIN", "MEAN_ACTIVE_SHARE")  # at most 1
_OF_SHAPE = ("SWEEP_COST", "FACTOR_COST")  # these macros follow from the fitted numbers
_ONLY_ACTIVE_SET = {"INTERIOR_ITERATIONS": 1e6, "USUAL_SWEEPS": 1e9}
_ONLY_INTERIOR = {"INTERIOR_ITERATIONS": 0.0, "ITERATIONS_FOR_MOTION": 0.0, "USUAL_SWEEPS": 1e9}


class Bench(NamedTuple):
    folder: Path
    project: str
    shape: Shape


class Solve(NamedTuple):
    path: tuple[int, int]  # its iterations and a checksum of its answer
    seconds: float
    has_failed: bool


def _present_numbers() -> Numbers:
    return {name: value for name, value in vars(fitted).items() if name.isupper()}


def with_variables(source: str) -> str:
    """Return the controller's C, with its fitted numbers read from the environment."""
    macro = rf"(?m)^#define ({'|'.join([*_present_numbers(), *_OF_SHAPE])}) .*$"
    readings = "".join(
        f'    {name} = atof(getenv("{name}"));\n' for name in sorted(set(re.findall(macro, source)))
    )
    reader = f"__attribute__((constructor)) static void read_numbers(void)\n{{\n{readings}}}\n"
    return "#include <stdlib.h>\n" + re.sub(macro, r"static double \1;", source) + reader


def build(seed: int, folder: Path) -> Bench | None:
    """Return None for a problem whose loop cannot be recorded."""
    try:
        family = random_family(seed)
        recording = record_family(family, 0, _WINDOWS, ACCURACY, may_widen=False)
        request = request_for(family.problem, family.update, ACCURACY, family.causal)
    except InputError as error:
        print(f"left out seed {seed}: {error}", file=sys.stderr)
        return None
    project = make_project(request, controller_in_c(request), replay_of(recording), [])
    write_project(project, folder)
    (folder / "controller.c").write_text(with_variables(project.controller.source))
    subprocess.run(["make", "--silent", "-C", folder], check=True)
    shape = shape_of(workspace_for(request, QUICKEST.layout(request)))
    return Bench(folder, project.manifest.project, shape)


def replay(bench: Bench, numbers: Numbers) -> list[Solve]:
    """Return the warm solves, and then the cold ones."""
    with patch.multiple(fitted, **numbers):  # type: ignore[call-overload]
        costs = costs_of(bench.shape)
    values = numbers | dict(zip(_OF_SHAPE, (costs.sweep_cost, costs.factor_cost), strict=True))
    environment = {name: str(value) for name, value in values.items()}
    solves = []
    for mode in MODES:
        words = [bench.folder / "bench", OURS, 0, mode, _PASSES, 60_000, 1, 1 + _WINDOWS]
        output = subprocess.check_output(list(map(str, words)), env=environment)
        log = parse_log(output, bench.project)
        for entry in log.entries:
            path = entry.iterations, zlib.crc32(entry.control.tobytes())
            solves.append(Solve(path, log.seconds_of(entry), entry.status != 0))
    return solves


class Trials:
    def __init__(self, benches: list[Bench], pool: ProcessPoolExecutor) -> None:
        self._benches = benches
        self._pool = pool
        self._fastest: dict[tuple[object, ...], float] = {}

    def run(self, numbers: Numbers) -> list[list[Solve]]:
        """Return each problem's solves."""
        trial = list(self._pool.map(replay, self._benches, [numbers] * len(self._benches)))
        for problem, solves in enumerate(trial):
            for window, solve in enumerate(solves):
                key = problem, window, solve.path
                self._fastest[key] = min(solve.seconds, self._fastest.get(key, np.inf))
        return trial

    def figures(self, trial: list[list[Solve]]) -> Array:
        """Return the median and the worst time, by problem and mode."""
        seconds = [
            [self._fastest[problem, window, solve.path] for window, solve in enumerate(solves)]
            for problem, solves in enumerate(trial)
        ]
        return np.percentile(np.reshape(seconds, (len(trial), len(MODES), -1)), [50, 100], axis=2)


def _regret(figures: Array, best: Array) -> float:
    """The RMS, so that one large loss weighs more than several small gains."""
    return float(np.sqrt(np.mean((figures / best) ** 2)))


def _failures(trial: list[list[Solve]]) -> int:
    return sum(solve.has_failed for solves in trial for solve in solves)


def fit(benches: list[Bench], pool: ProcessPoolExecutor) -> Numbers:
    trials = Trials(benches, pool)
    numbers = _present_numbers()
    present = trials.run(numbers)
    extremes = [trials.run(numbers | only) for only in (_ONLY_ACTIVE_SET, _ONLY_INTERIOR)]
    for factor, name in product(_FACTORS, list(numbers)):
        value = numbers[name]
        for tried in (min(value * factor, 1.0 if name in _SHARES else np.inf), value / factor):
            candidate = numbers | {name: float(f"{tried:.2g}")}
            trial = trials.run(candidate)
            best = np.min([trials.figures(each) for each in extremes], axis=0)
            before, after = (_regret(trials.figures(each), best) for each in (present, trial))
            if after < before - _LEAST_GAIN and _failures(trial) <= _failures(present):
                change = f"the regret from {before:.3f} to {after:.3f}"
                print(f"{name} = {candidate[name]:g}, for {value:g}, takes {change}", flush=True)
                numbers = candidate
                present = trial
                break
    return numbers


def rewritten(source: str, numbers: Numbers) -> str:
    return re.sub(r"(?m)^(\w+) = \S+", lambda line: f"{line[1]} = {numbers[line[1]]!r}", source)


def main() -> None:
    with tempfile.TemporaryDirectory() as root, ProcessPoolExecutor() as pool:
        folders = [Path(root, str(seed)) for seed in TRAINING_SEEDS]
        benches = [bench for bench in pool.map(build, TRAINING_SEEDS, folders) if bench]
        print(f"fitting on {len(benches)} problems", flush=True)
        numbers = fit(benches, pool)
    path = Path(fitted.__file__)
    path.write_text(rewritten(path.read_text(), numbers))


if __name__ == "__main__":
    main()
