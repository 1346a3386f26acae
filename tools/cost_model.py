"""Fits `riccati`'s cost model, and rewrites its numbers: `python -m tools.cost_model`.

It times the generated C on training problems, which no report uses. Each number in turn is tried
higher and lower. A change stays if it clearly lowers the mean regret, and fails no more windows.
A regret is a problem's median or worst time, warm or cold, over the best that any choice gave it.
It needs a C compiler, and about ten minutes of an idle machine.
"""

import re
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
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
_PASSES = 2
_FACTORS = (2.0, 1.4)  # by which a number is tried higher and lower, in each round
_LEAST_GAIN = 0.006  # less may be the machine's noise
_SHARES = ("SAVED_BY_TRIANGLE", "SATURATED", "LEAST_GAIN", "MEAN_ACTIVE_SHARE")  # at most 1
_OF_SHAPE = ("SWEEP_COST", "FACTOR_COST")  # these macros follow from the fitted numbers
_ONLY_ACTIVE_SET = {"INTERIOR_ITERATIONS": 1e6, "USUAL_SWEEPS": 1e9}
_ONLY_INTERIOR = {"INTERIOR_ITERATIONS": 0.0, "ITERATIONS_FOR_MOTION": 0.0, "USUAL_SWEEPS": 1e9}


class Bench(NamedTuple):
    folder: Path
    project: str
    shape: Shape


class Score(NamedTuple):
    failed: int
    seconds: list[float]  # the median and the worst, in each mode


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


def score(bench: Bench, numbers: Numbers) -> Score:
    with patch.multiple(fitted, **numbers):  # type: ignore[call-overload]
        costs = costs_of(bench.shape)
    values = numbers | dict(zip(_OF_SHAPE, (costs.sweep_cost, costs.factor_cost), strict=True))
    environment = {name: str(value) for name, value in values.items()}
    failed = 0
    figures = []
    for mode in MODES:
        words = [bench.folder / "bench", OURS, 0, mode, _PASSES, 60_000, 1, 1 + _WINDOWS]
        done = subprocess.run(
            list(map(str, words)), env=environment, capture_output=True, check=True
        )
        log = parse_log(done.stdout, bench.project)
        seconds = [log.seconds_of(entry) for entry in log.entries]
        failed += sum(entry.status != 0 for entry in log.entries)
        figures += [float(np.median(seconds)), max(seconds)]
    return Score(failed, figures)


def _scores(bench: Bench, candidates: list[Numbers]) -> list[Score]:
    """They take turns on one problem, so that a slow spell of the machine meets them all."""
    score(bench, candidates[0])  # a first run is slower
    return [score(bench, numbers) for numbers in candidates]


def _measured(
    benches: list[Bench], candidates: list[Numbers], pool: ProcessPoolExecutor
) -> tuple[Array, Array]:
    """Return each candidate's failed windows, and the seconds by problem, candidate and figure."""
    scores = list(pool.map(_scores, benches, [candidates] * len(benches)))
    failed = np.sum([[each.failed for each in row] for row in scores], axis=0)
    return failed, np.array([[each.seconds for each in row] for row in scores])


def fit(benches: list[Bench], pool: ProcessPoolExecutor) -> Numbers:
    numbers = _present_numbers()
    extremes = [numbers, numbers | _ONLY_ACTIVE_SET, numbers | _ONLY_INTERIOR]
    best = _measured(benches, extremes, pool)[1].min(axis=1, keepdims=True)
    for factor in _FACTORS:
        for name, value in numbers.copy().items():
            higher = min(value * factor, 1.0 if name in _SHARES else np.inf)
            tried = [value, *(float(f"{each:.2g}") for each in (higher, value / factor))]
            candidates = [numbers | {name: each} for each in tried]
            failed, seconds = _measured(benches, candidates, pool)
            regrets = np.where(failed <= failed[0], (seconds / best).mean(axis=(0, 2)), np.inf)
            if regrets.min() < regrets[0] - _LEAST_GAIN:
                numbers = candidates[regrets.argmin()]
                change = f"the mean regret from {regrets[0]:.3f} to {regrets.min():.3f}"
                print(f"{name} = {numbers[name]:g}, for {value:g}, takes {change}", flush=True)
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
