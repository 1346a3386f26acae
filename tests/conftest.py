import json
import os
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # tests run side by side

import pytest
from hypothesis import settings
from marks import long_in_ci
from places import PROJECT, SUPPORT

from wecbench.cli import main
from wecbench.files import access
from wecbench.solving import registry

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# A job in the background ignores Ctrl-C, and so would the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

PUBLIC = Path(os.environ.get("WECBENCH_DATA", PROJECT.parent / "shared" / "data"))
LONG, LONGEST = (
    {line for line in (PROJECT / "tests" / name).read_text().splitlines() if line[0] != "#"}
    for name in ("long.txt", "longest.txt")
)


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(config, items):
    names = {item.nodeid.removeprefix("tests/"): item for item in items}
    for name in LONG & names.keys():
        for mark in long_in_ci:
            names[name].add_marker(mark)
    for name in LONGEST & names.keys():
        names[name].add_marker(pytest.mark.slow)
    is_whole_suite = config.args == config.getini("testpaths")
    if is_whole_suite and (stale := (LONG | LONGEST) - names.keys()):
        raise pytest.UsageError(f"tests/long.txt or longest.txt names no test: {min(stale)}")


@pytest.fixture
def public():
    """The path of a public data file; docs/devices.md says where each comes from."""

    def find(name):
        if not (PUBLIC / name).exists():
            pytest.skip(f"the public file {name} is not part of the project; set WECBENCH_DATA")
        return PUBLIC / name

    return find


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    """Makes entry points visible, here and in child processes, as an install would."""

    def install(entries):
        info = tmp_path / "site" / "plugin-1.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plugin\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text("\n".join(["[wecbench.formulations]", *entries]))
        monkeypatch.syspath_prepend(info.parent)
        monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, [info.parent, SUPPORT, PROJECT])))
        registry._registered.cache_clear()
        return info.parent

    yield install
    registry._registered.cache_clear()


@pytest.fixture
def fakes(plug_in):
    from fakes import NAMES

    plug_in([f"{name} = fakes:{name.title()}" for name in NAMES])


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs a command line in an empty folder. `cli.refuses` expects one message and status 2."""
    monkeypatch.chdir(tmp_path)
    # Loading a user's file adds its folder, whose modules would hide those of later tests.
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(line, *more):
        access.read_so_far.clear()
        code = main([*line.split(), *map(str, more)])
        return Run(code, *capfd.readouterr())

    def refuses(line, cause, *more):
        result = run(line, *more)
        assert (result.code, result.out) == (2, "")
        assert cause in result.err
        assert len(result.err.splitlines()) == 1

    run.refuses = refuses
    return run
