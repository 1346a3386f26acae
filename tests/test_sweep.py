import csv
import json
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wecbench
from wecbench.execution import keys as axes
from wecbench.execution.grid import Grid, read_study
from wecbench.execution.store import Store

GRID = (
    "sweep wave4 --vary limits.eta=0.02:1:50 --vary cost.rho=0.1:1:6 --with piqp --store "
    "s.sqlite --json"
)


def stored(path="s.sqlite"):
    with Store(path) as store:
        return store.records()


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def count():
    try:
        return len(stored())
    except wecbench.InputError:
        return 0


def launch(line):
    # A shell's background jobs inherit Ctrl-C ignored, so the handler is put back.
    code = "import signal; signal.signal(2, signal.default_int_handler); import wecbench.__main__"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [sys.executable, "-c", code, *line.split()], start_new_session=True, **pipes
    )


def gone(processes):
    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(is_alive, processes))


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
    grids = [Grid(["wave4"], "piqp", keys) for keys in changes]
    grids += [
        Grid(["wave4"], "piqp", repeat=2),
        Grid(["wave4"], "piqp", timeout=5),
        Grid(["wave4"], "osqp"),
    ]
    with Store(None) as store:
        assert len({store.identities.job(each.jobs()[0]) for each in grids}) == len(grids)
        assert store.identities.job(grids[0].jobs()[0]) == store.identities.job(grids[0].jobs()[0])


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_sweep_resumes_and_leaves_no_worker(cli, stop):
    with launch(f"{GRID} --jobs 2") as sweep:
        until(lambda: count() >= 10)
        workers, seen = psutil.Process(sweep.pid).children(recursive=True), stored()
        (os.kill if stop == signal.SIGKILL else os.killpg)(sweep.pid, stop)
        _, errors = sweep.communicate()
    assert (sweep.returncode, "Traceback" in errors) == (
        130 if stop == signal.SIGINT else -9,
        False,
    )
    assert len(workers) >= 2
    until(lambda: gone(workers), 20)
    kept = stored()
    assert kept[: len(seen)] == seen
    assert len(kept) < 300
    assert cli(GRID).json["solved_now"] == 300 - len(kept)
    assert len({json.dumps(each["varied"]) for each in stored()}) == count() == 300


def test_a_hung_worker_dies_with_a_killed_sweep(cli, fakes):
    with launch("sweep wave4 --vary eta=0.4,0.5 --with hanger --store s.sqlite") as sweep:
        until(lambda: count() == 1)
        workers = psutil.Process(sweep.pid).children(recursive=True)
        time.sleep(0.5)
        sweep.kill()
        until(lambda: gone(workers), 20)


@pytest.mark.parametrize(
    ("name", "status", "cause"),
    [
        ("hanger", "timeout", "the solve was stopped at the time limit of 2 s"),
        ("crasher", "error", "SIGSEGV"),
        ("hog", "error", "out of memory"),
        ("raiser", "error", "RuntimeError: no luck"),
    ],
)
def test_a_failure_costs_one_record(cli, fakes, name, status, cause):
    line = f"sweep wave4 --vary eta=0.4,0.5,0.6 --with {name} --store s.sqlite --timeout 2 --json"
    assert cli(line).code == 1
    records = stored()
    assert [each["status"] for each in records] == ["optimal", status, "optimal"]
    assert cause in records[1]["reason"]
    if name == "raiser":
        assert cli(line).json["solved_now"] == 0
        assert (cli(f"{line} --retry-failed").json["solved_now"], count()) == (1, 3)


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
    samples = Path(__file__).parent / "formats"
    with closing(sqlite3.connect(tmp_path / "old.sqlite")) as connection:
        connection.executescript((samples / "store-1.sql").read_text())
    single, loop = stored(tmp_path / "old.sqlite")
    problem = wecbench.load(samples / "problem-1.toml")
    assert wecbench.load(single["spec"]) == problem
    assert wecbench.solve(problem, "piqp").objective == pytest.approx(single["objective"], rel=1e-6)
    assert (loop["mode"], loop["windows"], len(loop["control"])) == ("warm", 2, 5)


def test_a_study_file(cli):
    Path("study").mkdir()
    Path("study/tank.toml").write_text('[device]\npreset = "wave4"\n[horizon]\nsteps = 100')
    Path("study/study.toml").write_text(
        'with = ["piqp"]\nset.cost.rho = 0.1\n'
        '[[sweep]]\nproblems = ["tank.toml"]\nvary.limits.eta = "0.1:0.2:2"\n'
        '[[sweep]]\nproblems = "wave4"\nset = {loop.windows = 2}\n'
        'vary = {"loop.cold" = [true, false]}\n'
    )
    assert cli("sweep --study study/study.toml --store s.sqlite --json").json["total"] == 4
    seen = {(each["problem"], each["mode"], each["spec"]["cost"]["rho"]) for each in stored()}
    assert seen == {("tank", "open", 0.1), ("wave4", "cold", 0.1), ("wave4", "warm", 0.1)}
    Path("study/study.toml").write_text('[[sweep]]\nproblems = "wave4"\nvarry = {}')
    cli.refuses("sweep --study study/study.toml --store s.sqlite", "sweep 1: unknown key")


def test_the_published_study_is_valid():
    assert len(read_study(Path(__file__).parent.parent / "reports" / "study.toml")) > 15_000


def test_text_stays_text_in_csv(cli):
    wecbench.sweep(
        "wave4", {"name": ["=1+1", "<script>alert(1)</script>"]}, ["piqp"], store="s.sqlite"
    )
    assert cli("results s.sqlite --out all.csv").code == 0
    rows = list(csv.DictReader(Path("all.csv").read_text().splitlines()))
    assert [row["problem"] for row in rows] == ["'=1+1", "<script>alert(1)</script>"]


@given(st.integers(1, 99), st.integers(2, 60))
def test_a_range_holds_the_values_that_a_person_would_type(first, number):
    text = f"{first / 100}:{(first + number - 1) / 100}:{number}"
    assert axes.values("eta", text) == [(first + step) / 100 for step in range(number)]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--vary eta=0:1:5", "limits.eta must be greater than 0"),
        ("--vary eta=0.1:1", "first:last:count"),
        ("--vary eta=0.1:1:2.5", "whole number"),
        ("--vary lambda1=0:1:3:log", "above 0"),
        ("--vary eta=0.1:1:2000 --vary rho=0:1:2000", "1,000,000"),
        ("--vary eta=0.1 --vary limits.eta=0.2", "varied twice"),
        ("--vary solver.acuracy=1e-3", "did you mean 'solver.accuracy'"),
        ("--set osqp.rho=1", "not being run"),
        ("--jobs 0", "jobs"),
    ],
)
def test_bad_sweeps_are_refused_before_a_store_is_made(cli, flags, cause):
    cli.refuses(f"sweep wave4 --with piqp --store s.sqlite {flags}", cause)
    assert not os.listdir()


@pytest.mark.filterwarnings("ignore")  # Dask warns of the worker that this test kills
@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_objectives(cli, fakes):
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        victim = psutil.Process(next(iter(client.run(os.getpid).values())))
        scheduler = f"--scheduler {cluster.scheduler_address}"
        with launch(f"{GRID} {scheduler}") as sweep:
            until(lambda: count() >= 20 or sweep.poll() is not None)
            assert sweep.poll() is None, sweep.communicate()[1]
            orphans = victim.children(recursive=True)
            victim.kill()
            assert count() < 300
            output, errors = sweep.communicate()
        assert sweep.returncode == 0, errors
        assert json.loads(output)["solved_now"] == 300
        until(lambda: gone(orphans), 20)
        cli(f"sweep wave4 --set eta=0.5 --with hanger --timeout 1 --store hung.sqlite {scheduler}")
    assert stored("hung.sqlite")[0]["status"] == "timeout"
    cli(GRID.replace("s.sqlite", "local.sqlite"))
    remote, local = (
        {json.dumps(r["varied"]): r["objective"] for r in stored(p)}
        for p in ("s.sqlite", "local.sqlite")
    )
    assert remote == pytest.approx(local, rel=1e-12)
