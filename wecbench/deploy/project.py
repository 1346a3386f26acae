"""A whole C project: the controller, the bench with its solvers, and the ports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import Unsupported
from wecbench.deploy import manifest
from wecbench.deploy.manifest import Manifest, SetupEntry, SolverEntry, file_hash
from wecbench.deploy.request import BenchSolver, Controller, Request, Setup, Slowdown
from wecbench.deploy.rivals import Bench, Tables
from wecbench.deploy.simulators import simulator_files
from wecbench.kernels.precision import DOUBLE
from wecbench.kernels.text import filled
from wecbench.solving.registry import load_formulation

OURS = "riccati"
_MISSING = 1e30  # stands for a sample that is NaN, in the bench's table
_TEMPLATES = Path(__file__).with_name("templates")


@dataclass(frozen=True)
class Project:
    manifest: Manifest
    controller: Controller
    files: Mapping[str, bytes]
    slowdown: Slowdown | None = None  # under a budget of memory


class Calls(NamedTuple):
    """Those of `wec_control` in a closed loop, with one row each."""

    samples: Array  # the positions, the velocities and the applied forces
    commands: Array


@dataclass(frozen=True, kw_only=True)
class Replay:
    """What the bench replays."""

    windows: Array  # one row each: the state, the wave inputs, the pin, any plan and any shares
    update: float
    active: float  # the share of the planned forces at which some limit binds
    evicted_bytes: int  # written before each paced solve on a computer
    calls: Calls | None = None


def controller_in_c(request: Request) -> Controller:
    from wecbench.deploy.controller import write_controller  # Numba is slow to import

    return write_controller(request, load_formulation(OURS).controller_in_c)


def make_project(
    request: Request, controller: Controller, replay: Replay, rivals: Sequence[str]
) -> Project:
    own = BenchSolver(
        name=OURS, files={}, setups=[Setup(OURS, {})], flash=controller.flash, ram=controller.ram
    )
    solvers = [own]
    declined = {}
    bench = Bench(request, controller)
    for name in rivals:
        try:
            if request.precision != DOUBLE:
                raise Unsupported("its part of the bench is in double precision alone")
            solvers.append(load_formulation(name).in_c(bench))
        except Unsupported as error:
            declined[name] = str(error)
    windows = replay.windows
    files = {"controller.c": controller.source.encode(), "controller.h": controller.header.encode()}
    for solver in solvers:
        files |= solver.files
    recorded = {"recorded": windows}
    if replay.calls:
        recorded["samples"] = np.nan_to_num(replay.calls.samples, nan=_MISSING)
    contents = [array.tobytes() for array in recorded.values()]
    contents += [files[name] for name in sorted(files)]
    identity = file_hash(b"".join(contents))[:12]
    tables = Tables("bench", request.precision)
    values = {
        "name": request.name,
        "NAME": request.name.upper(),
        "project": identity,
        "windows": len(windows),
        "plans": int(request.problem.is_nonlinear),
        "shares": int(request.spec.is_causal),
        "tables": tables.text(recorded),
        "calls": len(recorded.get("samples", ())),
        "evicted": replay.evicted_bytes,
        **_about_solvers(solvers),
    }
    files |= tables.files
    for template in sorted(_TEMPLATES.glob("*.in")):
        files[template.stem] = filled(template, values).encode()
    files |= simulator_files(request, controller, controller_in_c)
    stated = Manifest(
        version=manifest.FORMAT_VERSION,
        project=identity,
        problem=request.spec.problem_of_windows.to_tables(),
        update=replay.update,
        accuracy=request.accuracy,
        active=round(replay.active, 3),
        windows=windows.tolist(),
        is_causal=request.spec.is_causal,
        solvers={solver.name: _entry(solver) for solver in solvers},
        declined=declined,
        precision="double" if request.precision == DOUBLE else "single",
        flash_budget=request.flash,
        ram_budget=request.ram,
        cap=controller.cap.stated or None,
        commands=replay.calls.commands.tolist() if replay.calls else [],
        files={name: file_hash(content) for name, content in files.items()},
    )
    return Project(stated.sealed(), controller, files)


def _entry(solver: BenchSolver) -> SolverEntry:
    setups = [SetupEntry(solver=setup.solver, options=setup.options) for setup in solver.setups]
    return SolverEntry(setups=setups, flash=solver.flash, ram=solver.ram, details=solver.details)


def _about_solvers(solvers: Sequence[BenchSolver]) -> dict[str, str]:
    """The templates' parts that list them."""
    prototypes = []
    entries = []
    for solver in solvers:
        name = solver.name
        prototypes.append(
            f"void bench_{name}_start(int setup);\n"
            f"int bench_{name}_solve(const bench_window *window, int shift, bench_real *control, "
            "int *iterations);\n"
        )
        entries.append(
            f"#if !defined(BENCH_ONLY) || defined(BENCH_WITH_{name})\n"
            f'    {{"{name}", bench_{name}_start, bench_{name}_solve, 0}},\n#endif\n'
        )
    sources = {
        solver.name: [name for name in solver.files if name.endswith(".c")] for solver in solvers
    }
    listed = [name for names in sources.values() for name in names]
    libraries = [library for solver in solvers for library in solver.libraries]
    for folder in sorted({Path(library).parent.name for library in libraries}):
        libraries.append(f"-Wl,-rpath,'$$ORIGIN/{folder}' -Wl,-rpath-link,{folder}")
    return {
        "libraries": " ".join(libraries),
        "prototypes": "".join(prototypes),
        "solvers": "".join(entries),
        "includes": " ".join(
            f"-isystem {folder}" for solver in solvers for folder in solver.includes
        ),
        "sources": "".join(
            f"{name}_SOURCES := {' '.join(names)}\n" for name, names in sources.items()
        ),
        "adapters": " ".join(name for name in listed if "/" not in name),
        "theirs": " ".join(name for name in listed if "/" in name),
        "on_board": " ".join(solver.name for solver in solvers if not solver.libraries),
    }
