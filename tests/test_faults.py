"""Oversized inputs, damaged stores, full disks, and problems at the edge of feasibility."""

import gzip
import os
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import wecbench
from wecbench.execution.store import Store
from wecbench.execution.supervisor import Runner

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and devices")


def command(*words, through=(), **more):
    return subprocess.run(
        [*through, sys.executable, "-m", "wecbench", *map(str, words)],
        stderr=subprocess.PIPE,
        text=True,
        **more,
    )


@on_linux
@pytest.mark.parametrize(
    ("words", "content", "cause"),
    [
        (["sea"], lambda: gzip.compress(b"1,2\n" * 45_000_000, 1), "2,000,000 lines"),
        (["solve", "--with=osqp"], lambda: b".".join([b"a"] * 30_000) + b" = 1", "nested deeper"),
        (
            ["solve", "--with=osqp"],
            lambda: b"x = {" + b" . ".join([b'"a"'] * 30_000) + b"=1}",
            "nested deeper",
        ),
        (["solve", "--with=osqp"], lambda: b'{"a": [' + b"[]," * 20_000_000 + b"1]}", "values"),
    ],
    ids=["lines", "key", "inline key", "values"],
)
def test_oversized_inputs_are_refused_within_a_gigabyte(tmp_path, words, content, cause):
    (tmp_path / "in.toml").write_bytes(content())
    capped = ["sh", "-c", 'ulimit -v 976562 && exec "$@"', "sh"]
    done = command(*words, tmp_path / "in.toml", through=capped)
    assert (done.returncode, cause in done.stderr, len(done.stderr.splitlines())) == (2, True, 1)


@pytest.fixture
def store(tmp_path):
    with sqlite3.connect(tmp_path / "s.sqlite") as connection:
        connection.executescript((Path(__file__).parent / "formats/store-1.sql").read_text())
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


@on_linux
def test_output_to_a_full_disk():
    with open("/dev/full", "w") as full:
        done = command("list", stdout=full)
    assert (done.returncode, done.stderr) == (
        2,
        "wecbench: cannot write to standard output: No space left on device\n",
    )


@on_linux
def test_a_worker_starts_with_accelerate_held_to_one_thread():
    with Runner() as runner:
        first_environment = runner.call(Path.read_bytes, Path("/proc/self/environ"), 60)
    assert b"VECLIB_MAXIMUM_THREADS=1" in first_environment.split(b"\0")
    assert "VECLIB_MAXIMUM_THREADS" not in os.environ


@pytest.mark.parametrize("name", ["riccati", "piqp", "osqp"])
def test_a_narrow_range_of_first_controls_is_found(name):
    problem = wecbench.load("sphere").replace(
        height=0.3, steps=15, state=[-0.08, 0.0], stroke=0.0036, force=7e5
    )
    problem = problem.replace(lambda1=2.7e-7, lambda2=1.8e-9, start=67.0, phase=3.0)
    assert wecbench.solve(problem, name).status == "optimal"


def test_osqp_gives_up_on_an_infeasible_problem_long_before_its_limit():
    problem = wecbench.load("rm3").replace(
        height=3.3, period=10.4, steps=214, stroke=0.3, force=2e5, eta=0.03, rho=1e-3
    )
    result = wecbench.solve(problem, "osqp")
    assert (result.status, result.iterations < 20_000) == ("infeasible", True)


def test_a_pin_beyond_the_force_limit_is_no_success_for_riccati():
    result = wecbench.solve(wecbench.load("wecsim-mpc").replace(control=3e6), "riccati")
    assert (result.status, result.false_claims) == ("infeasible", 0)


def test_a_window_that_is_feasible_only_to_rounding_passes():
    problem = wecbench.load("sphere").replace(
        objective="work", lambda1=1e-8, lambda2=0.0, dt=0.2, steps=50
    )
    run = wecbench.realtime(
        problem.replace(period=7.03, stroke=0.5, force=1.3e5), "riccati", update=0.2, windows=40
    )
    assert (run.failed, np.round(run.peak_stroke, 6)) == (0, 0.5)
