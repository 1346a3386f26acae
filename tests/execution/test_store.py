import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from places import FORMATS
from sweeps import GRID, count, launch, stored

import wecbench
from wecbench.execution.grid import Grid
from wecbench.execution.store import Store


def test_a_rerun_solves_only_what_is_missing_or_changed(cli):
    line = "sweep wave4 --with piqp --store s.sqlite --json --vary limits.eta=0.1,0.2"

    def counts(more=""):
        found = cli(line + more).json
        return found["total"], found["solved_now"]

    assert counts() == (2, 2)
    assert counts(",0.3") == (3, 1)
    assert counts(" --accuracy 1e-3,1e-6") == (4, 2)
    assert counts(" --set wave.height=5") == (2, 2)
    with closing(sqlite3.connect("s.sqlite")) as connection, connection:
        connection.execute("UPDATE records SET versions = 'an older solver'")
    assert counts() == (2, 2)

    records = cli("results s.sqlite --json").json["results"]
    assert len(records) == 9
    assert wecbench.load(records[0]["spec"]) == wecbench.load("wave4").replace(eta=0.1)
    assert records[0]["objective"] == pytest.approx(82114.41666, rel=1e-6)
    assert (records[0]["threads"], records[0]["jobs"], "piqp" in records[0]["versions"]) == (
        1,
        1,
        True,
    )
    assert wecbench.results("s.sqlite")["limits.eta"].tolist()[:3] == [0.1, 0.2, 0.3]


def test_every_setting_is_part_of_a_jobs_identity():
    changes = [
        {},
        {"piqp.max_iter": 9},
        {"accuracy": 1e-3},
        {"loop.windows": 3},
        {"loop.windows": 4},
    ]
    changes += [{"loop.windows": 3, "loop.cold": True}, {"wave.phase": 1e-9}, {"name": "other"}]
    grids = [Grid(["wave4"], "piqp", overrides=keys) for keys in changes]
    grids += [
        Grid(["wave4"], "piqp", repeat=2),
        Grid(["wave4"], "piqp", timeout=5),
        Grid(["wave4"], "osqp"),
    ]
    with Store(None) as store:
        assert len({store.identities.job(each.jobs()[0]) for each in grids}) == len(grids)
        assert store.identities.job(grids[0].jobs()[0]) == store.identities.job(grids[0].jobs()[0])


def test_two_sweeps_share_a_store(cli):
    with launch(GRID) as first, launch(GRID.replace("0.1:1:6", "1,0.05")) as second:
        errors = [each.communicate()[1] for each in (first, second)]
    assert (first.returncode, second.returncode) == (0, 0), errors
    assert len({json.dumps(each["varied"]) for each in stored()}) == count() == 350


@pytest.mark.parametrize("kind", ["text", "other database", "newer", "damaged"])
def test_a_file_that_is_not_our_store_is_refused_and_untouched(cli, kind):
    path = Path("s.sqlite")
    if kind in ("newer", "damaged"):
        with Store(path, create=True):
            pass
    if kind in ("other database", "newer"):
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("PRAGMA user_version = 2")
    else:
        path.write_bytes(
            path.read_bytes()[:100] + b"x" * 9000 if kind == "damaged" else b"my thesis"
        )
    before = path.read_bytes()
    cause = {"newer": "newer than", "damaged": "cannot use"}.get(
        kind, "not a wecbench result store"
    )
    for line in (GRID, "results s.sqlite", "report s.sqlite --out report"):
        cli.refuses(line, cause)
    assert (path.read_bytes(), os.listdir()) == (before, ["s.sqlite"])


def test_a_version_1_store_and_problem_file_open_whole(tmp_path):
    """These samples stand for users' files: never regenerate them."""
    samples = FORMATS
    with closing(sqlite3.connect(tmp_path / "old.sqlite")) as connection:
        connection.executescript((samples / "store-1.sql").read_text())
    single, loop = stored(tmp_path / "old.sqlite")
    problem = wecbench.load(samples / "problem-1.toml")
    assert wecbench.load(single["spec"]) == problem
    assert wecbench.solve(problem, "piqp").objective == pytest.approx(single["objective"], rel=1e-6)
    assert (loop["mode"], loop["windows"], len(loop["control"])) == ("warm", 2, 5)


@pytest.fixture
def store(tmp_path):
    with sqlite3.connect(tmp_path / "s.sqlite") as connection:
        connection.executescript((FORMATS / "store-1.sql").read_text())
    connection.close()
    return tmp_path / "s.sqlite"


@pytest.mark.parametrize("cut", [1, 1500, 4096, 9000])
def test_a_store_that_is_cut_short_is_refused_and_untouched(cli, store, cut):
    store.write_bytes(content := store.read_bytes()[:-cut])
    for line in ("results", "report --out out", "sweep wave4 --with piqp --store"):
        cli.refuses(line, "cannot use this result store", store)
    assert store.read_bytes() == content


def test_opening_a_store_keeps_the_processs_locks(store):
    holder = sqlite3.connect(store, isolation_level=None)
    holder.execute("BEGIN IMMEDIATE")
    with Store(store):
        pass
    rival = "import sqlite3, sys; sqlite3.connect(sys.argv[1], 0).execute('BEGIN IMMEDIATE')"
    assert (
        b"locked"
        in subprocess.run([sys.executable, "-c", rival, store], capture_output=True).stderr
    )
    holder.close()
