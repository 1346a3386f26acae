"""The speed targets, each measured within one run: `python -m benchmarks.targets [NAME...]`.

It exits with 1 if a target is missed, which on a busy machine may be noise.
"""

import json
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from itertools import count, islice, product
from pathlib import Path
from statistics import geometric_mean, median
from time import perf_counter

import numpy as np

from wecbench import realtime
from wecbench.base.plain import Json
from wecbench.base.ranking import TIE
from wecbench.base.status import ACCURACY
from wecbench.base.text import duration, significant
from wecbench.execution.batches import Execution
from wecbench.execution.grid import Grid
from wecbench.execution.store import Store
from wecbench.problem import Problem, load
from wecbench.simulation.settings import Loop
from wecbench.simulation.timeline import Timeline
from wecbench.solving.machine import hardware
from wecbench.solving.record import Seconds
from wecbench.solving.session import Session
from wecbench.studies.rank.bench.board import judge_log
from wecbench.studies.rank.bench.codegen import generate, request_for
from wecbench.studies.rank.families import Family, standard_set

from .suite.cases import FORMULATIONS, require_optimal
from .unseen import random_family

Line = tuple[str, float, str]  # what was measured, its value, and the target such as ">= 10"
_PAPER_CASES = ("wave4", "wave4-tight", "wave4-soft")
_HPIPM = Path("out/hpipm/libhpipm.so")
_UNSEEN = 40
_FIRST_UNSEEN_SEED = 416_026  # drawn at random after the tuning; draw another after the next
_FIFTIETHS = [step / 50 for step in range(1, 51)]


def _medians(cases: list[tuple[Session, Problem]], turns: int, repeat: int = 3) -> list[float]:
    """The cases take turns, so that a slow spell of the machine meets them all."""
    times: list[list[float]] = [[] for _ in cases]
    for _, ((session, problem), samples) in product(range(turns), zip(cases, times, strict=True)):
        answers = [session.solve(problem) for _ in range(repeat)]
        samples.append(median(seconds for _, seconds in answers))
        require_optimal(problem, answers[-1][0])
    return list(map(median, times))


def _native(*arguments: str) -> Json:
    """`wecbench rank --native`, over the better HPIPM if `make` has fetched that.

    It is empty if the command refuses its input, and then the command says why.
    """
    library = [f"--set=hpipm.library={_HPIPM}"] if _HPIPM.exists() else []
    command = [sys.executable, "-m", "wecbench", "rank", "--native", "--json"]
    done = subprocess.run([*command, *library, *arguments], stdout=subprocess.PIPE)
    return dict(json.loads(done.stdout)["families"]) if done.returncode != 2 else {}


def _lead(table: Json, mode: str, figure: str) -> float:
    """The best rival's time over riccati's, among the solvers that passed every window.

    It is 0, which meets no target, if riccati did not or no rival did.
    """
    times = {
        solver: row[mode][figure]
        for solver, row in table.items()
        if row[mode] and row[mode]["solved"] == row[mode]["total"] > 0
    }
    ours = times.pop("riccati", np.inf)
    return float(min(times.values(), default=0.0) / ours)


def riccati() -> Iterator[Line]:
    """From the store of `make report-native`, which a first call fills."""
    families = _native("--store=out/native.sqlite", "--out=out/native")
    for mode, figure in [*product(("warm", "cold"), ("median", "p99")), ("paced", "worst")]:
        least, name = min((_lead(table, mode, figure), name) for name, table in families.items())
        yield f"best rival / riccati, {mode} {figure}, least in {name}", least, ">= 0.87"
    causal = [families[family.problem.name] for family in standard_set() if family.causal]
    for figure, target in (("median", ">= 2.5"), ("worst", ">= 2")):
        mean = geometric_mean(max(_lead(table, "warm", figure), 1e-9) for table in causal)
        yield f"best rival / riccati, warm {figure}, mean of the causal families", mean, target


def _ranked(family: Family) -> Json | None:
    """Return None if its loop cannot be recorded, as when no force can keep its stroke.

    OSQP is left out: it is never near the best, and takes longest to build.
    """
    flags = ["--with=riccati,daqp,hpipm", "--quick", "--windows=40", f"--update={family.update}"]
    if family.causal:
        flags += ["--estimator=kalman", "--noise={},{}".format(*family.causal.noise)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.json")
        path.write_text(json.dumps(family.problem.to_tables()))
        return next(iter(_native(str(path), f"--out={folder}", *flags).values()), None)


def unseen() -> Iterator[Line]:
    leads: dict[str, list[float]] = {"warm": [], "cold": []}
    families = map(random_family, count(_FIRST_UNSEEN_SEED))
    ranked = ((family, table) for family in families if (table := _ranked(family)))
    for family, table in islice(ranked, _UNSEEN):
        for mode, ratios in leads.items():
            ratios.append(_lead(table, mode, "median"))
            yield f"{family.problem.name}: best rival / riccati, {mode}", ratios[-1], ">= 0.7"
    for mode, ratios in leads.items():
        wins = sum(ratio >= 1 / TIE for ratio in ratios)
        yield f"problems of {_UNSEEN} in which riccati is first or tied, {mode}", wins, ">= 38"


def growth() -> Iterator[Line]:
    problems = [load("wave4").replace(eta=0.1, steps=steps) for steps in (2800, 28000)]
    short, long = _medians([(Session(problem, "riccati"), problem) for problem in problems], 7)
    yield (
        f"riccati's time, 28,000 / 2,800 steps ({duration(long)} / {duration(short)})",
        long / short,
        "<= 15",
    )
    peaks = []
    for problem in problems:
        tracemalloc.start()  # Numba allocates through Python too, so this sees it
        Session(problem, "riccati").solve(problem)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    yield "riccati's peak memory, 28,000 / 2,800 steps", peaks[1] / peaks[0], "<= 15"
    run = realtime(load("wave4-tight"), "riccati", update=0.01, windows=4000)
    slow = float(np.percentile(run.seconds, 99)) if run.status == "optimal" else np.inf
    yield f"riccati's 99th percentile over Tc = 10 ms ({duration(slow)})", slow / 0.01, "<= 0.1"


def net() -> Iterator[Line]:
    wecsim = load("wecsim-mpc").replace(objective="net", efficiency=0.8, drag=19_635.0)
    for problem, update in ((wecsim, 0.5), (load("sphere-net"), 0.7)):
        lossless = problem.replace(objective="work", drag=None, rating=None)
        ours, theirs = (
            realtime(case, "riccati", update=update, cold=case is lossless).seconds
            for case in (problem, lossless)
        )
        active = np.percentile(theirs, 75)  # of the quarter of windows in which most limits bind
        note = f"{duration(median(ours))} / {duration(active)}"
        yield (
            f"{problem.name}: a net window / a cold work window ({note})",
            median(ours) / active,
            "<= 3",
        )
    times = []
    peaks = []
    for steps in (200, 2000):
        problem = load("sphere-net").replace(steps=steps)
        plan = np.zeros((steps + 1, 1))
        window = problem.window(problem.wave_inputs, problem.initial_state, None, plan=plan)
        session = Session(problem, "riccati")
        times.append(min(session.solve(window)[1] for _ in range(5)))
        tracemalloc.start()
        Session(problem, "riccati").solve(window)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    yield "a net window's time, 2,000 / 200 steps", times[1] / times[0], "<= 15"
    yield "a net window's memory, 2,000 / 200 steps", peaks[1] / peaks[0], "<= 15"
    for seed in range(3):
        problems = [load("sphere-net").replace(steps=steps, seed=seed) for steps in (140, 1400)]
        sessions = [Session(problem, "riccati") for problem in problems]
        turns = [
            [each.solve(p)[1] for each, p in zip(sessions, problems, strict=True)] for _ in range(3)
        ]
        short, long = np.min(turns, axis=0)
        note = f"{duration(long)} / {duration(short)}"
        yield (
            f"an open-loop net solve in sea {seed}, 1,400 / 140 steps ({note})",
            long / short,
            "<= 15",
        )


def in_c() -> Iterator[Line]:
    for family in standard_set(version=2):
        problem = family.problem
        timeline = Timeline(problem, Loop(update=family.update, windows=2))
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            stated = generate(
                request_for(problem, family.update, ACCURACY), [], 30, folder
            ).manifest
            subprocess.run("make --silent && ./bench > log", shell=True, cwd=folder, check=True)
            warm = judge_log(folder, folder / "log").ranking.families[problem.name]["riccati"][
                "warm"
            ]
        windows = [stated.window(problem, number) for number in range(len(stated.windows))]
        session = Session(problem, "riccati")
        passes = np.zeros((5, len(windows)))
        for times in passes:
            start = None
            for number, window in enumerate(windows):
                answer, times[number] = session.solve(window, start)
                assert answer.control is not None
                start = timeline.spec.grid.start(answer.control, answer.memory)
        numba = float(np.median(passes.min(axis=0)[1:]))
        note = f"{warm['solved']} of {warm['total']} passed, {duration(warm['median'])}"
        ratio = warm["median"] / numba if warm["solved"] == warm["total"] else np.inf
        yield f"{problem.name}: C / Numba, warm ({note})", ratio, "<= 1.1"


def deadlines() -> Iterator[Line]:
    for case in _PAPER_CASES:
        problem = load(case).replace(start=200.0)
        latency = {}
        for name in FORMULATIONS:
            # Each start runs twice, and a window counts at its faster, to see past slow spells.
            runs = [realtime(problem, name, cold=is_cold) for is_cold in (False, True, False, True)]
            warm = runs[::2]
            cold = runs[1::2]
            latency[name] = [median(np.minimum(a.seconds, b.seconds)) for a, b in (warm, cold)]
            note = f"worst {duration(max(max(run.seconds) for run in warm))}"
            yield (
                f"{case}, {name}: warm windows missed or failed ({note})",
                sum(run.missed + run.failed for run in warm),
                "<= 0",
            )
            note = " / ".join(map(duration, latency[name]))
            yield (
                f"{case}, {name}: warm / cold median ({note})",
                np.divide(*latency[name]),
                "<= 1.3",
            )
        yield f"{case}: warm osqp / cold ipopt", latency["osqp"][0] / latency["ipopt"][1], "<= 0.2"


def flatness() -> Iterator[Line]:
    import psutil

    from wecbench.plant.models import ModelPlant

    for name in FORMULATIONS:
        resident: list[int] = []

        class Watched(ModelPlant):
            def step(self, k: int, *rest: np.ndarray, seen: list[int] = resident) -> np.ndarray:
                if k in (100 * 40, 1000 * 40 - 1) and len(seen) < 2:
                    seen.append(psutil.Process().memory_info().rss)
                return super().step(k, *rest)

        run = realtime(load("wave4-soft"), name, windows=1000, plant=Watched)
        drift = median(run.seconds[-200:]) / median(run.seconds[100:300])
        yield f"{name}: median latency, last 200 windows / early 200", drift, "<= 1.3"
        yield f"{name}: memory at window 1,000 / window 100", resident[1] / resident[0], "<= 1.05"


def harness() -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "store.sqlite")

        def overhead(number: int) -> float:
            began = perf_counter()
            grid = Grid(["wave4"], "riccati", vary={"eta": _FIFTIETHS[:number], "rho": _FIFTIETHS})
            records = Execution(store=Path(folder, f"{number}.sqlite")).run(grid.jobs()).records
            return perf_counter() - began - sum(record.seconds.solve or 0 for record in records)

        overhead(2)  # compiles, if that is still to do
        total = overhead(50)
        start_up = overhead(1)
        yield "ms per cell around the solve, judge and start-up included", total / 2.5, "<= 5"
        yield "ms per further cell, judge included", (total - start_up) / 2.45, "<= 5"

        # A report's cost depends on the number of records, so these are copies of real ones.
        real = Execution().run(Grid(["wave4"], "riccati,piqp,osqp,cvxpy").jobs()).records
        models = {record.formulation: record for record in real}
        vary = {"wave.height": "1:6:10", "eta": _FIFTIETHS, "rho": _FIFTIETHS}
        jobs = Grid(["wave4"], list(models), vary=vary).jobs()
        noise = np.random.default_rng(0).lognormal(0, 0.5, len(jobs))
        copies = []
        for job, factor in zip(jobs, noise, strict=True):
            model = models[job.formulation]
            times = {name: time * factor for name, time in model.seconds.to_json().items()}
            copy = model.replace(varied=job.varied, seconds=Seconds(**times), spec={})
            copies.append((job, copy))
        with Store(store, create=True) as opened:
            opened.add(copies)
        began = perf_counter()
        command = [
            sys.executable,
            "-m",
            "wecbench",
            "report",
            store,
            "--out",
            Path(folder, "report"),
            "--json",
        ]
        number = json.loads(subprocess.check_output(list(map(str, command))))["records"]
        yield f"seconds for a report on {number:,} records", perf_counter() - began, "<= 30"
        size = sum(file.stat().st_size for file in Path(folder, "report").iterdir())
        yield "MB of that report, page and figures", size / 1e6, "<= 15"


def main(names: list[str]) -> int:
    groups = {
        group.__name__: group
        for group in (riccati, unseen, growth, net, in_c, deadlines, flatness, harness)
    }
    if unknown := set(names) - set(groups):
        sys.exit(f"no target group {', '.join(unknown)}; choose from {', '.join(groups)}")
    print(hardware())
    missed = 0
    for name in names or groups:
        for what, value, target in groups[name]():
            limit = float(target[2:])
            met = value >= limit if target.startswith(">") else value <= limit
            missed += not met
            print(
                f"{'met' if met else 'MISSED':7}{significant(value):>8} {target:8} {what}",
                flush=True,
            )
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
