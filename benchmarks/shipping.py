"""What single precision and the cap cost, and whether the cap holds.

    python -m benchmarks.shipping [energy] [bound]

docs/board.md has the figures. `energy` needs a C compiler, and `bound` the Arm compiler and QEMU.
No seed here was used to tune the controller or its cap.
"""

import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

import wecbench
from benchmarks.causal import NOISE, SEEDS, SPHERE, SPHERE_NOISE, Build, causal, request_of
from wecbench import Problem
from wecbench.controller.statuses import RETURN_CAPPED
from wecbench.deploy.project import controller_in_c
from wecbench.kernels.precision import DOUBLE, SINGLE, Precision
from wecbench.simulation.settings import Loop
from wecbench.studies.rank.bench.codegen import generate
from wecbench.studies.rank.bench.log import parse_log

_AS_ON_A_BOARD = ("-DWEC_NO_VECTORS",)  # it then picks its methods as a Cortex-M does
_CORES = {"single": "cortex-m4f", "double": "cortex-m7"}


class Device(NamedTuple):
    problem: Problem
    noise: tuple[float, float]
    calls: int  # on the emulator, in each of four builds. It runs 50 million instructions a second


def _devices() -> dict[str, Device]:
    calls = {"wavestar": 15_000, "wecsim-mpc": 6_000, "flap": 1_500, "rm3-sea": 1_500}
    devices = {
        name: Device(wecbench.load(name), noise, calls.get(name, 1_000))
        for name, noise in NOISE.items()
    }
    return devices | {"sphere-net": Device(SPHERE, SPHERE_NOISE, 1_500)}


def _energy_of(name: str) -> str:
    design, noise, _ = _devices()[name]
    period = design.wave.period
    dt = float(design.stages.dt[0])
    loop = Loop(update=dt, windows=round(100 * period / dt), warm_up=20 * period)

    def powers(precision: Precision, cap: float | None) -> list[float]:
        build = Build(precision, cap, _AS_ON_A_BOARD)
        seas = [design.replace(seed=seed) for seed in SEEDS]
        return [causal(design, sea, loop, noise, build=build).net_power for sea in seas]

    def compared(ours: list[float], reference: list[float]) -> str:
        changes = np.divide(ours, reference) - 1
        spread = f"{changes.min():+.2%} to {changes.max():+.2%}"
        return f"{fmean(ours) / fmean(reference) - 1:+.2%} ({spread})"

    uncapped = powers(DOUBLE, 0)
    capped = powers(DOUBLE, None)
    single = compared(powers(SINGLE, None), capped)
    return f"{name}: the default cap {compared(capped, uncapped)}; single precision {single}"


def bound_of(device: Device, precision: Precision, tightness: float | None) -> str:
    """With a cap of `tightness` times the least one, or the default."""
    design, noise, calls = device
    request = request_of(design, None, noise, Build(precision))
    if tightness:
        cap = tightness * controller_in_c(request).cap.least
        request = request_of(design, None, noise, Build(precision, cap))
    core = _CORES[precision.name]
    with tempfile.TemporaryDirectory() as folder:
        manifest = generate(request, [], 2, Path(folder), calls).manifest
        subprocess.run(["make", "--silent", core], cwd=folder, check=True)
        log = parse_log(Path(folder, f"{core}.log").read_bytes(), manifest.project, precision)
    assert manifest.cap and len(log.calls) == calls
    shares = np.array([call.ticks for call in log.calls]) / manifest.cap
    capped = np.mean([call.status == RETURN_CAPPED for call in log.calls])
    return (
        f"{design.name}, {core}: cap {manifest.cap:,.0f}; {np.sum(shares > 1)} of {calls:,} calls "
        f"beyond it; median {np.median(shares):.2f} of it, worst {shares.max():.2f}; "
        f"{capped:.1%} capped"
    )


def main(parts: list[str]) -> None:
    builds = [(precision, each) for precision in (SINGLE, DOUBLE) for each in (None, 2.0)]
    with ProcessPoolExecutor(2) as pool:
        jobs = [pool.submit(_energy_of, name) for name in _devices() if "energy" in parts]
        for device in _devices().values() if "bound" in parts else ():
            jobs += [pool.submit(bound_of, device, *build) for build in builds]
        for job in jobs:
            print(job.result(), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["energy", "bound"])
