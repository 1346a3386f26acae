"""Tries a project in single precision before it is written. Rounding defeats some problems."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from wecbench.base.errors import InputError, warn
from wecbench.deploy.project import OURS, Project
from wecbench.deploy.writing import write_project
from wecbench.kernels.precision import SINGLE
from wecbench.solving.checked_solve import judged
from wecbench.studies.rank.bench.board import timed
from wecbench.studies.rank.bench.log import parse_log
from wecbench.studies.rank.recording import Recording

_MOST_FAILED = 0.05  # of the windows
_MOST_WINDOWS = 100
_AS_ON_A_BOARD = "CFLAGS=-O1 -DWEC_NO_VECTORS"
_MILLISECONDS = 60_000


def try_in_single(project: Project, recording: Recording) -> None:
    """Raise `InputError` if the judge fails more than a few of the recorded windows."""
    end = min(len(recording.windows), _MOST_WINDOWS + 1)
    output = _replayed(project, end)
    if output is None:
        warn(
            "Single precision was not tried on this problem, since that needs a C compiler and "
            "make. Run the bench and `wecbench board` before you trust it."
        )
        return
    accuracy = project.manifest.accuracy
    solves = []
    for entry in parse_log(output, project.manifest.project, SINGLE).entries:
        (window,) = recording.problems(range(entry.window, entry.window + 1))
        solves.append(judged(timed(entry, window, 0.0), accuracy))
    failed = [solve for solve in solves if not solve.passed]
    if not failed:
        return
    cause = (
        f"single precision fails {len(failed)} of {len(solves)} windows of this problem at an "
        f"accuracy of {accuracy:g} (the first: {failed[0].reason})"
    )
    if len(failed) > _MOST_FAILED * len(solves):
        raise InputError(
            f"{cause}; use --precision double, or allow more with --set solver.accuracy=1e-3"
        )
    warn(f"{cause[0].upper()}{cause[1:]}.")


def _replayed(project: Project, end: int) -> bytes | None:
    """Return the log of a warm replay, or None if the bench cannot be built here."""
    if not shutil.which("make"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        write_project(project, Path(folder))
        if subprocess.run(["make", "-C", folder, _AS_ON_A_BOARD], capture_output=True).returncode:
            return None
        words = [Path(folder, "bench"), OURS, 0, "warm", 1, _MILLISECONDS, 1, end]
        return subprocess.run(list(map(str, words)), capture_output=True, check=True).stdout
