"""`rank --native`: the ranking's protocol, with every solver called from the bench in C."""

import os
import re
import shutil
import subprocess
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from wecbench.base.errors import InputError
from wecbench.base.plain import Json, Options
from wecbench.deploy.manifest import Manifest, SolverEntry
from wecbench.deploy.project import controller_in_c, make_project
from wecbench.deploy.writing import write_project
from wecbench.execution.identity import digest
from wecbench.execution.job import TableDigest
from wecbench.judging import Verdict
from wecbench.solving.journal import Journal
from wecbench.studies.rank import protocol
from wecbench.studies.rank.bench.board import timed
from wecbench.studies.rank.bench.codegen import replay_of, request_for, rivals_among
from wecbench.studies.rank.bench.log import parse_log
from wecbench.studies.rank.recording import Recording
from wecbench.studies.rank.replay import ReplayJob, ReplayRecord, replay_record

_CHOICES = {("hpipm", "library"): "hpipm_library", ("daqp", "source"): "daqp_source"}
_SLOWEST_START = 20.0  # seconds, for a bench to compute its tables
_SLOWEST_EVICTION = 0.05
_ONLY_CONTEXT = re.compile(
    r"^make(\[\d+\])?: |ld returned|linker command failed|lto-wrapper|warning: |note: "
    r"|[Ii]n function|In file included"
)


@cache
def compiler() -> str:
    """Its name and version."""
    command = os.environ.get("CC", "cc").split() or ["cc"]
    for program in (command[0], "make"):
        if not shutil.which(program):
            raise InputError(
                f"--native needs a C compiler and make, and {program} is not installed"
            )
    said = subprocess.run([*command, "--version"], capture_output=True, text=True).stdout
    return said.partition("\n")[0]


def choices_in(options: dict[str, Options]) -> dict[str, Path]:
    """The user's options, as fields of a request."""
    choices = {}
    for name, given in options.items():
        for key, value in given.items():
            if (name, key) not in _CHOICES:
                raise InputError(
                    f"{name}.{key} would do nothing: --native tunes each solver itself, and takes "
                    "only hpipm.library and daqp.source"
                )
            choices[_CHOICES[name, key]] = Path(str(value)).expanduser()
    return choices


@dataclass(frozen=True, kw_only=True, eq=False)
class NativeJob(ReplayJob):
    """`folder` holds the project. `entry` is None for a solver that `declined` the problem."""

    folder: Path
    project: str
    sources: str  # a digest of the project's files
    entry: SolverEntry | None
    declined: str

    @property
    def runs_users_code(self) -> bool:
        """The bench runs only the project's files, and `sources` covers those."""
        return False

    def identity(self, digest: TableDigest) -> Json:
        flags = os.environ.get("CFLAGS")
        return super().identity(digest) | {"built": [self.sources, compiler(), flags]}

    def perform(self, journal: Journal) -> ReplayRecord:
        if self.entry is None:
            return self.failure(Verdict("unsupported", self.declined))
        _build(self.folder)
        try:
            output = subprocess.run(
                self._command(self.entry), capture_output=True, check=True, timeout=self._longest
            ).stdout
        except subprocess.TimeoutExpired:
            return self.failure(Verdict("timeout", f"the bench ran for over {self._longest:g} s"))
        except subprocess.CalledProcessError as error:
            return self.failure(Verdict("error", f"the bench ended with status {error.returncode}"))
        log = parse_log(output, self.project)
        judged = []
        for entry in log.entries:
            (window,) = self.recording.problems(range(entry.window, entry.window + 1))
            solve = timed(entry, window, log.seconds_of(entry))
            judged.append(self._judged(entry.window, [solve]))
        memory = {"flash": self.entry.flash, "ram": self.entry.ram, "memory": "estimated"}
        details = self.entry.details | memory | {"compiler": compiler()}
        record = replay_record(self._whole_loop, self.notes, judged)
        return record.replace(details=details, repeat=self.passes)

    @property
    def _longest(self) -> float:
        """The allowance can be overshot by the solve to start from, and by one more."""
        evicting = _SLOWEST_EVICTION * sum(map(len, self.spans)) if self.notes.paced else 0.0
        return _SLOWEST_START + self.passes * (self.allowance + 2 * self.timeout + evicting)

    def _command(self, entry: SolverEntry) -> list[str]:
        setups = [(setup.solver, setup.options) for setup in entry.setups]
        number = setups.index((self.notes.solver, dict(self.settings.options)))
        mode = "cold" if self.cold else "warm"
        words = [
            self.folder / "bench",
            self.formulation,
            number,
            "paced" if self.notes.paced else mode,
            self.passes,
            round(1000 * self.allowance),
            *(end for span in self.spans for end in (span.start, span.stop)),
        ]
        return list(map(str, words))


def _build(folder: Path) -> None:
    """Only once a job needs it, so that a resumed ranking skips the families that it has."""
    if not (folder / "bench").exists():
        command = ["make", "--silent", f"--jobs={os.cpu_count() or 1}", "-C", str(folder)]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise InputError(f"{compiler()} cannot build the bench: {first_cause(done.stderr)}")


def first_cause(messages: str) -> str:
    """The line that says what is wrong. A linker's need not say "error"."""
    lines = [line.strip() for line in messages.splitlines() if line.strip()]
    telling = [line for line in lines if not _ONLY_CONTEXT.search(line)] or lines or ["no message"]
    return next((line for line in telling if "error" in line.lower()), telling[0])[:300]


def _write(
    recording: Recording, accuracy: float, options: dict[str, Options], folder: Path
) -> Manifest:
    """In a worker. The manifest comes back without its windows, which are large."""
    loop = recording.loop
    request = request_for(recording.problem, loop.update, accuracy, loop, **choices_in(options))
    controller = controller_in_c(request)
    project = make_project(request, controller, replay_of(recording), rivals_among(list(options)))
    write_project(project, folder)
    return project.manifest.replace(windows=[])


class NativeTiming(protocol.FamilyTiming):
    """`folder` is an empty one, for the bench."""

    is_native = True

    def __init__(self, *arguments: Any, folder: Path) -> None:
        super().__init__(*arguments)
        self._folder = folder

    def _enter(self, options: dict[str, Options]) -> list[protocol.Entrant]:
        self._manifest: Manifest = self._workers.call(
            _write, self._recording, self._accuracy, options, self._folder, timeout=600
        )
        entrants = []
        for name in options:
            if name in self._manifest.declined:
                entrants.append(protocol.Entrant(name, name, [{}]))
                continue
            by_row = defaultdict(list)
            for setup in self._manifest.solvers[name].setups:
                by_row[setup.solver].append(setup.options)
            entrants += [protocol.Entrant(row, name, setups) for row, setups in by_row.items()]
        return entrants

    def _as_run(self, job: ReplayJob) -> ReplayJob:
        manifest = self._manifest
        return NativeJob(
            **vars(job),
            folder=self._folder,
            project=manifest.project,
            sources=digest(manifest.files),
            entry=manifest.solvers.get(job.formulation),
            declined=manifest.declined.get(job.formulation, ""),
        )
