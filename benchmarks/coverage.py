"""How often a site's 95% intervals cover the mean: `python -m benchmarks.coverage`.

One long study is cut into 100 short ones of 5 seeds, and the long one's mean stands for the truth.
A single sea state is the hardest case, since no other cell evens out its skew.
"""

import tempfile
from pathlib import Path

import wecbench
from wecbench.studies.site.cells import CellResult
from wecbench.studies.site.year import Year

STUDIES = 100
SEEDS = 5
_FRESH_SEED = 2026  # the method was not tried on its seas


def _part(cell: CellResult, first: int) -> Year:
    (case,) = cell.by_seed
    sliced = {
        kind: {name: powers[first : first + SEEDS] for name, powers in getattr(case, kind).items()}
        for kind in ("absorbed", "net", "net_without_rule")
    }
    return Year([cell.replace(seeds=SEEDS, by_seed=[case.replace(**sliced)])])


def _covers(interval: list[float] | None, truth: float | None) -> bool:
    assert interval and truth
    return interval[0] <= truth <= interval[1]


def main() -> None:
    problem = wecbench.load("wecsim-mpc").replace(stroke=1.5, seed=_FRESH_SEED)
    with tempfile.TemporaryDirectory() as folder:
        seas = Path(folder, "seas.csv")
        seas.write_text("hs,te\n2.25,8.5\n")
        whole = wecbench.site(
            problem, seas, loop={"update": 2.0}, periods=12, seeds=STUDIES * SEEDS, jobs=2
        ).year
    (cell,) = whole.cells
    parts = [_part(cell, first) for first in range(0, cell.seeds, SEEDS)]
    for name in whole.controllers:
        energies = sum(_covers(part.interval(name), whole.energy(name)) for part in parts)
        line = (
            f"{name}: {cell.wear[name].overruns} overruns in {cell.seeds} seas; energy {energies}"
        )
        if name != "mpc":
            truth = whole.ratio("mpc", name).ratio
            ratios = sum(_covers(part.ratio("mpc", name).interval, truth) for part in parts)
            line += f", MPC over it {ratios}"
        print(f"{line} of {STUDIES}")


if __name__ == "__main__":
    main()
