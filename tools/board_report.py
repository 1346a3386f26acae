"""Writes reports/board: the standard set on an emulated Cortex-M7."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from wecbench.base.errors import InputError
from wecbench.base.status import ACCURACY
from wecbench.deploy.request import kilobytes
from wecbench.studies.rank.bench.board import judge_log
from wecbench.studies.rank.bench.codegen import generate, request_for
from wecbench.studies.rank.families import Family, standard_set

_ROOT = Path(__file__).parents[1]
_WINDOWS = 40
_INSTRUCTIONS_PER_SECOND = 400e6  # the port's clock


class Budget(NamedTuple):
    flash: int
    ram: int

    def __str__(self) -> str:
        return f"{self.flash // 1000:,}, {self.ram // 1000:,}"


_BUDGETS = (Budget(512_000, 128_000), Budget(2_000_000, 1_000_000))
_INTRODUCTION = f"""# On an emulated Cortex-M7

These are **instructions in an emulator, not a board's cycles**. QEMU models no caches and no waits
for flash, so a real board may take 2 to 3 times as many cycles. Reruns give the same counts.

Each family of version 2 of the standard set, and `net-sphere` of version 3, got the smaller of two
budgets that its controller fits. `net-sphere` is the catalog's `sphere-net` with 60 steps of 0.2 s.
Each solver then replayed {_WINDOWS} windows in a program of its own, built with
`arm-none-eabi-gcc -O2`, and the judge checked every answer. Flash and RAM are measured, with the
stack and without the recorded windows. Only `riccati` trades tables for memory: DAQP has its one
usual set-up, whatever the budget. `make report-board` writes this page, and
[the manual](../../docs/board.md) explains the bench.

Instructions are in thousands, and memory is in kB of flash, then of RAM.

| family | budget | solver | passed | warm median | warm worst | cold worst | memory | fits |
|---|---|---|---|---|---|---|---|---|
"""


def _rows(family: Family, budget: Budget) -> list[str]:
    name = family.problem.name
    folder = _ROOT / "out" / "board" / name
    request = request_for(family.problem, family.update, ACCURACY, **budget._asdict())
    project = generate(request, ["daqp"], _WINDOWS, folder)
    subprocess.run(["make", "--silent", "-C", folder, "cortex-m7"], capture_output=True)
    (table,) = judge_log(folder, folder / "cortex-m7.log").ranking.families.values()
    rows = []
    for solver in ("riccati", "daqp"):
        if solver not in table:
            cause = project.manifest.declined.get(solver, "too large for the emulator")
            rows.append(f"| `{name}` | {budget} | `{solver}` | | | | | | no: {cause} |")
            continue
        row = table[solver]
        warm, cold = row["warm"], row["cold"]
        times = [warm["median"], warm["worst"], cold["worst"]]
        cells = [
            f"`{name}`",
            str(budget),
            f"`{solver}`",
            f"{warm['solved'] + cold['solved']} of {warm['total'] + cold['total']}",
            *(f"{time * _INSTRUCTIONS_PER_SECOND / 1000:,.0f}" if time else "" for time in times),
            ", ".join(kilobytes(row[key]).removesuffix(" kB") for key in ("flash", "ram")),
            "yes" if row["flash"] <= budget.flash and row["ram"] <= budget.ram else "no",
        ]
        rows.append(f"| {' | '.join(cells)} |")
    return rows


def main() -> None:
    if not all(map(shutil.which, ("arm-none-eabi-gcc", "qemu-system-arm"))):
        sys.exit(
            "This needs an Arm compiler and QEMU. On Debian: apt install gcc-arm-none-eabi "
            "libnewlib-arm-none-eabi qemu-system-arm"
        )
    (net,) = (family for family in standard_set() if family.problem.name == "net-sphere")
    rows = []
    refusals = []
    for family in [*standard_set(version=2), net]:
        print(family.problem.name, file=sys.stderr)
        for budget in _BUDGETS:
            try:
                rows += _rows(family, budget)
                break
            except InputError as error:
                cause = str(error).partition(";")[0]
        else:
            refusals.append(f"- `{family.problem.name}`: {cause}.")
    path = _ROOT / "reports" / "board" / "report.md"
    path.parent.mkdir(exist_ok=True)
    ending = ["", "## Families that fit neither budget", "", *refusals] if refusals else []
    path.write_text(_INTRODUCTION + "\n".join([*rows, *ending, ""]))


if __name__ == "__main__":
    main()
