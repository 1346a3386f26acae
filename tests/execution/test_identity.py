"""A store never serves a result that other code produced."""

import os
import shutil
import subprocess
import sys
import threading
from functools import lru_cache, partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from sweeps import stored

import wecbench
from wecbench.base.fingerprint import Fingerprint
from wecbench.execution.builds import build_of

CONTROLLER = """
import subprocess
from pathlib import Path

import gains

SCALE = 1.0


class Damper:
    def __init__(self, problem):
        self.damping = {damping}

    def act(self, observation):
        return -SCALE * self.damping * observation.velocity
"""


@pytest.fixture
def write_controller(cli, monkeypatch):
    """Writes `mine.py`, and the module that it imports. Neither outlives the test."""
    monkeypatch.setattr(sys, "path", [os.getcwd(), *sys.path])
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # it would hide an edit within a second

    def write(damping):
        Path("gains.py").write_text("DAMPING = 1e5\n")
        Path("mine.py").write_text(CONTROLLER.format(damping=damping))

    yield write
    for name in ("gains", "mine", "later"):
        sys.modules.pop(name, None)


def sweep(controller="mine.py:Damper"):
    vary = {"loop.controller": [controller], "loop.windows": [5]}
    done = wecbench.sweep("wecsim-mpc", vary, "riccati", store="s.sqlite")
    (record,) = done.records
    assert record["status"] == "optimal", record["reason"]
    return done.solved_now, record["peak_force"]


@pytest.mark.parametrize(
    ("damping", "file", "before", "after"),
    [
        ("gains.DAMPING", "gains.py", "DAMPING = 1e5", "DAMPING = 1e3"),
        ("__import__('lat' + 'er').DAMPING", "later.py", "DAMPING = 1e5", "DAMPING = 1e3"),
        ("float(Path('gain.txt').read_text())", "gain.txt", "1e5", "1e3"),
    ],
)
def test_an_edited_module_or_data_file_is_solved_again(
    write_controller, damping, file, before, after
):
    write_controller(damping)
    Path(file).write_text(before)
    solved, strong = sweep()
    assert (solved, sweep()) == (1, (0, strong))
    Path(file).write_text(after)
    solved, weak = sweep()
    assert solved == 1
    assert weak < strong / 20


def test_a_changed_global_reaches_the_worker_and_the_store(write_controller):
    write_controller("gains.DAMPING")
    import gains
    import mine

    _, usual = sweep(mine.Damper)
    gains.DAMPING = 1e3
    solved, weak = sweep(mine.Damper)
    assert solved == 1
    assert weak < usual / 20
    mine.SCALE = 100.0
    assert sweep(mine.Damper) == (1, pytest.approx(usual))
    gains.DAMPING = 1e5
    mine.SCALE = 1.0
    assert sweep(mine.Damper) == (0, usual)


def test_code_that_starts_a_program_is_solved_again_with_the_reason(write_controller):
    write_controller("float(subprocess.check_output(['echo', '1e5']))")
    assert sweep()[0] == 1
    with pytest.warns(wecbench.InputWarning, match="starts another program"):
        assert sweep()[0] == 1


@pytest.mark.skipif(sys.platform != "linux", reason="copies a Linux library")
def test_a_replaced_solver_library_is_solved_again(cli):
    wheel = Path(find_spec("casadi").origin).parent
    Path("lib").mkdir()
    for library in [*wheel.glob("libhpipm.so*"), *wheel.glob("libblasfeo.so*")]:
        shutil.copy(library, "lib")
    line = "sweep wave4 --with hpipm --set hpipm.library=lib/libhpipm.so --store s.sqlite --json"
    assert [cli(line).json["solved_now"] for _ in range(2)] == [1, 0]
    with open("lib/libhpipm.so", "ab") as stream:
        stream.write(b"another build")
    assert cli(line).json["solved_now"] == 1
    assert [record["status"] for record in stored()] == ["optimal"] * 2


def test_an_installed_librarys_build_follows_its_files(tmp_path, monkeypatch):
    info = tmp_path / "solver-1.0.dist-info"
    info.mkdir()
    (tmp_path / "solver.py").write_text("TOLERANCE = 1\n")
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: solver\nVersion: 1.0\n")
    (info / "RECORD").write_text(f"solver.py,sha256=abc,14\n{info.name}/RECORD,,\n")
    monkeypatch.syspath_prepend(tmp_path)
    installed = build_of(["solver"])
    assert build_of(["solver"]) == installed
    (info / "RECORD").write_text(f"solver.py,sha256=xyz,14\n{info.name}/RECORD,,\n")
    reinstalled = build_of(["solver"])
    (tmp_path / "solver.py").write_text("TOLERANCE = 22\n")
    assert len({installed, reinstalled, build_of(["solver"])}) == 3


def holders(value):
    """Ways in which a part can hold a value."""

    class Attribute:
        gain = value

    class Derived(Attribute):
        pass

    class Instance:
        def __init__(self):
            self.cycle = self
            self.lock = threading.Lock()
            self.table = {"gains": np.array([value])}

        def act(self):
            pass

    def default(gain=value):
        pass

    def closure():
        return value

    class Property:
        gain = property(closure)

    wrapped = [lru_cache(closure), staticmethod(closure), np.vectorize(closure)]
    return [Derived, Instance().act, default, closure, Property, partial(max, value), *wrapped]


@pytest.mark.parametrize("way", range(len(holders(0))))
def test_a_fingerprint_follows_a_value_however_it_is_held(way):
    first, same, other = (Fingerprint(holders(value)[way]).digest for value in (1.0, 1.0, 2.0))
    assert first == same != other


def test_a_fingerprint_follows_the_environment_that_the_code_reads(monkeypatch):
    def gain():
        return float(os.environ["MY_GAIN"])

    before = Fingerprint(gain).digest
    monkeypatch.setenv("ANOTHER", "1")
    assert Fingerprint(gain).digest == before
    monkeypatch.setenv("MY_GAIN", "1")
    assert Fingerprint(gain).digest != before


def test_a_fingerprint_is_the_same_in_every_process(write_controller):
    write_controller("gains.DAMPING * len({'a', 'b', 'c'} & frozenset(dir()))")
    code = "from wecbench.base.portable import named; print(named('mine.py:Damper').identity)"
    prints = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(prints) == 1
