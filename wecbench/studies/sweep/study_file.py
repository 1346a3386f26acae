"""A file of several sweeps. docs/sweeps.md gives the format."""

from pathlib import Path
from typing import Any

from wecbench.base.errors import InputError
from wecbench.base.plain import Tables
from wecbench.execution import keys
from wecbench.execution.grid import Grid
from wecbench.execution.job import TIME_LIMIT, LoopJob, SolveJob
from wecbench.files.access import read_document
from wecbench.files.schema import canonical
from wecbench.problem.catalog import CATALOG
from wecbench.problem.loading import Source

STUDY_VERSION = 1
_KEYS = ("problems", "with", "set", "vary", "repeat", "timeout")
_NAMES_CODE = "names code to run, which only a command line or a program may"


def read_study(path: Path) -> list[SolveJob | LoopJob]:
    """The jobs of each `[[sweep]]`, for which the top-level keys are defaults."""
    document = read_document(path)
    place = ""
    try:
        defaults = canonical(document, ("version", "sweep", *_KEYS))
        version = defaults.pop("version", STUDY_VERSION)
        if version not in (STUDY_VERSION, str(STUDY_VERSION)):
            raise InputError(
                f"version is {version!r}, but this wecbench reads version {STUDY_VERSION}"
            )
        jobs = []
        for number, sweep in enumerate(_listed(defaults.pop("sweep", [{}])), 1):
            place = f"sweep {number}: "
            jobs += _grid(defaults, canonical(sweep, _KEYS, "sweep"), path.parent).jobs()
            if len(jobs) > keys.MAX_JOBS:
                raise InputError(f"a study may have at most {keys.MAX_JOBS:,} solves")
        return jobs
    except InputError as error:
        raise InputError(f"{path}: {place}{error}") from None


def _grid(defaults: Tables, sweep: Tables, folder: Path) -> Grid:
    given = defaults | sweep
    if not given.get("problems"):
        raise InputError("problems is missing: give catalog names or files")
    overrides = _flat(defaults, "set") | _flat(sweep, "set")
    vary = _flat(defaults, "vary") | _flat(sweep, "vary")
    for key in ("wave.file", "device.file"):
        if key in overrides:
            overrides[key] = str(folder / str(overrides[key]))
        if key in vary:
            vary[key] = [str(folder / str(name)) for name in keys.values(key, vary[key])]
    key = keys.PLANT_DEVICE_KEY
    if key in overrides:
        overrides[key] = _source(folder, str(overrides[key]))
    if key in vary:
        vary[key] = [_source(folder, str(name)) for name in keys.values(key, vary[key])]
    for key, value in (*overrides.items(), *vary.items()):
        if key in keys.CODE_KEYS and (":" in str(value) or key == "hpipm.library"):
            raise InputError(f"{key} {_NAMES_CODE}")
    if ":" in str(given.get("with", "")):
        raise InputError(f"with {_NAMES_CODE}")
    return Grid(
        problems=[_source(folder, str(name)) for name in _listed(given["problems"])],
        formulations=",".join(map(str, _listed(given["with"]))) if "with" in given else None,
        overrides=overrides,
        vary=vary,
        repeat=given.get("repeat", 1),
        timeout=given.get("timeout", TIME_LIMIT),
    )


def _source(folder: Path, name: str) -> Source:
    """A bare word that names no file is left as it is, to be met with the nearest catalog name."""
    if name.strip().lower() in CATALOG:
        return name
    return folder / name if Path(name).suffix or (folder / name).exists() else name


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _flat(sweep: Tables, place: str) -> Tables:
    """TOML reads the key `limits.eta` as nested tables; this undoes that."""
    table = sweep.get(place, {})
    if not isinstance(table, dict):
        raise InputError(f"{place} must be a table of keys")
    flat: Tables = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{name}": inner for name, inner in value.items()}
        else:
            flat[key] = value
    return keys.spelled(flat)
