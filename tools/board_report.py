"""Writes reports/board: the standard set on emulated Cortex-M cores, under like budgets."""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from wecbench import load
from wecbench.base.errors import InputError
from wecbench.base.status import ACCURACY
from wecbench.base.text import Rows
from wecbench.controller.options import ControllerOptions
from wecbench.deploy.request import Request, kilobytes
from wecbench.kernels.precision import DOUBLE, SINGLE, Precision
from wecbench.report.document import Block, Document, Heading, Table
from wecbench.report.markdown import write
from wecbench.studies.rank.bench.board import Board, judge_log
from wecbench.studies.rank.bench.codegen import generate, request_for
from wecbench.studies.rank.families import Family, standard_set

_ROOT = Path(__file__).parents[1]
_WINDOWS = 40
_NOISE = {"sphere-net": (0.002, 0.005), "wecsim-mpc": (0.002, 0.005)}
_NOISE |= {"wavestar": (1e-4, 1e-3), "flap": (5e-4, 1e-3)}


class Target(NamedTuple):
    core: str
    instructions_per_second: float  # of the port's clock
    precision: Precision


class Budget(NamedTuple):
    flash: int
    ram: int

    def __str__(self) -> str:
        return f"{self.flash // 1000:,}, {self.ram // 1000:,}"


class Replayed(NamedTuple):
    """One solver on one family. `cells` follow those two in a table."""

    family: str
    solver: str
    budget: Budget | None  # the one that it fits, with every answer passed
    cells: list[str]


_M7 = Target("cortex-m7", 400e6, DOUBLE)
_M4F = Target("cortex-m4f", 168e6, SINGLE)
_SMALL = Budget(512_000, 128_000)
_LARGE = Budget(2_000_000, 1_000_000)
_WHOLE = Budget(256_000, 128_000)
_ROUGH = 1e-3  # the accuracy that codegen suggests where single precision misses its best
_HEADER = ["family", "solver", "budget", "passed", "warm median", "warm worst", "cold worst"]
_HEADER += ["memory", "fits"]
_UNITS = (
    "These are instructions in an emulator, in thousands, and not a board's cycles. QEMU models no "
    "caches and no waits for flash, so a real board may take 2 to 3 times as many cycles. Reruns "
    "on one computer give the same counts. Memory is in kB of flash, then of RAM. It is measured, "
    "with the stack and without the recorded inputs."
)
_METHOD = (
    "The families are those of version 2 of the standard set, net-sphere of version 3, and the "
    f"causal ones of version 4, each in its first sea. Each solver replayed {_WINDOWS} windows "
    "in a program of its own, built with arm-none-eabi-gcc -O2, and the judge checked every "
    "answer. Both solvers get the same budget: the smaller one that riccati fits. Both drop a "
    "table that does not fit. riccati's program holds the MPC's logic around the solver too, "
    "and in a causal family also the estimator, which DAQP's program lacks. "
    "DAQP's part of the bench is in double precision alone, so it is not on the Cortex-M4F.",
    "To reproduce this report, run make report-board. docs/board.md explains the bench.",
)


def _emulated(request: Request, target: Target, rivals: list[str], name: str) -> Board:
    folder = _ROOT / "out" / "board" / target.core / name
    shutil.rmtree(folder, ignore_errors=True)
    generate(request, rivals, _WINDOWS, folder)
    # A rival that is too large for the emulator fails to link, and is missing from the log.
    subprocess.run(["make", "--silent", "-C", folder, target.core], capture_output=True)
    return judge_log(folder, folder / f"{target.core}.log")


def _request(family: Family, target: Target, budget: Budget, **more: Any) -> Request:
    choices: dict[str, Any] = budget._asdict() | {"precision": target.precision} | more
    choices.setdefault("accuracy", max(ACCURACY, target.precision.best_accuracy))
    choices.setdefault("options", family.causal)
    return request_for(family.problem, family.update, **choices)


def _thousands(seconds: float | None, target: Target) -> str:
    return f"{seconds * target.instructions_per_second / 1000:,.0f}" if seconds else "-"


def _memory(row: dict[str, Any]) -> str:
    return ", ".join(kilobytes(row[key]).removesuffix(" kB") for key in ("flash", "ram"))


def _under(family: Family, target: Target, budget: Budget) -> Iterator[Replayed]:
    name = family.problem.name
    rivals = ["daqp"] if target == _M7 else []
    board = _emulated(_request(family, target, budget), target, rivals, name)
    (table,) = board.ranking.families.values()
    for solver in ("riccati", *rivals):
        if solver not in table:
            cause = board.manifest.declined.get(solver, "too large for the emulator")
            yield Replayed(name, solver, None, [str(budget), *["-"] * 5, f"no: {cause}"])
            continue
        row = table[solver]
        warm, cold = row["warm"], row["cold"]
        passed = warm["solved"] + cold["solved"]
        total = warm["total"] + cold["total"]
        times = [
            _thousands(time, target) for time in (warm["median"], warm["worst"], cold["worst"])
        ]
        least = [each for each in (_SMALL, _LARGE) if row["flash"] <= each.flash]
        least = [each for each in least if row["ram"] <= each.ram]
        fits = "yes" if budget in least else "no"
        cells = [str(budget), f"{passed} of {total}", *times, _memory(row), fits]
        yield Replayed(name, solver, least[0] if least and passed == total else None, cells)


def _replayed(family: Family, target: Target) -> list[Replayed]:
    print(target.core, family.problem.name, file=sys.stderr)
    for budget in (_SMALL, _LARGE):
        try:
            return list(_under(family, target, budget))
        except InputError as error:
            cause = str(error).partition(";")[0]
    return [Replayed(family.problem.name, "riccati", None, [*["-"] * 6, f"refused: {cause}"])]


def _whole_controller(name: str) -> list[str]:
    problem = load(name, {"dt": 0.2, "steps": 40} if name == "sphere-net" else {})
    options = ControllerOptions(estimator="kalman", noise=_NOISE[name])
    request = _request(Family(problem), _M4F, _WHOLE, options=options)
    try:
        board = _emulated(request, _M4F, [], f"whole-{name}")
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        request = _request(Family(problem), _M4F, _WHOLE, options=options, accuracy=_ROUGH)
        board = _emulated(request, _M4F, [], f"whole-{name}")
    calls = board.questions.calls
    assert calls and calls.passed and board.manifest.cap
    (table,) = board.ranking.families.values()
    return [
        f"{name}, {problem.steps} steps of {request.spec.dt:g} s",
        f"{request.accuracy:g}",
        _memory(table["riccati"]),
        f"{calls.count:,}",
        _thousands(calls.median, _M4F),
        _thousands(calls.worst, _M4F),
        f"{board.manifest.cap / 1000:,.0f}",
        f"{board.manifest.cap / _M4F.instructions_per_second / request.spec.dt:.0%}",
    ]


def _fitting(by_target: dict[Target, list[Replayed]], families: int) -> Rows:
    rows = [["solver", "core", "precision", f"fit {_SMALL}", f"fit {_LARGE}"]]
    for target, replays in by_target.items():
        for solver in dict.fromkeys(replay.solver for replay in replays):
            budgets = [each.budget for each in replays if each.solver == solver and each.budget]
            counts = [f"{count} of {families}" for count in (budgets.count(_SMALL), len(budgets))]
            rows.append([solver, target.core, target.precision.name, *counts])
    return rows


def main() -> None:
    if not all(map(shutil.which, ("arm-none-eabi-gcc", "qemu-system-arm"))):
        sys.exit(
            "This needs an Arm compiler and QEMU. On Debian: apt install gcc-arm-none-eabi "
            "libnewlib-arm-none-eabi qemu-system-arm"
        )
    newer = [each for each in standard_set() if each.causal or each.problem.name == "net-sphere"]
    families = [*standard_set(version=2), *newer]
    with ProcessPoolExecutor(2) as pool:
        jobs = {
            target: [pool.submit(_replayed, family, target) for family in families]
            for target in (_M7, _M4F)
        }
        whole = list(pool.map(_whole_controller, _NOISE))
    by_target = {
        target: [replay for job in jobs[target] for replay in job.result()] for target in jobs
    }
    header = [
        "problem",
        "accuracy",
        "memory",
        "calls",
        "median",
        "worst",
        "cap",
        "cap over the step",
    ]
    blocks: list[Block] = [
        _UNITS,
        Heading("The whole controller"),
        "With its estimator, in single precision on a Cortex-M4F, and with a budget of 256 and 128 "
        "kB. The calls are from a noisy loop with a storm and sensor faults. The last column takes "
        "one instruction for one cycle at 168 MHz. Where codegen refuses the best accuracy of "
        f"single precision, the row is for {_ROUGH:g}.",
        Table([header, *whole]),
        Heading("The families that fit"),
        "A family counts if the solver fits the budget and passes every window.",
        Table(_fitting(by_target, len(families))),
    ]
    for target, replays in by_target.items():
        rows = [[replay.family, replay.solver, *replay.cells] for replay in replays]
        title = f"One QP in {target.precision.name} precision, on a {target.core.title()}"
        blocks += [Heading(title), Table([_HEADER, *rows])]
    document = Document("On emulated Cortex-M cores", [*blocks, Heading("Method"), *_METHOD])
    write(document, _ROOT / "reports" / "board")


if __name__ == "__main__":
    main()
