"""Workers that hang, crash or are stopped."""

import json
import os
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest
from sweeps import GRID, count, gone, launch, stored, until

from wecbench.execution.installing import installing
from wecbench.execution.supervisor import Supervisor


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


@pytest.mark.filterwarnings("ignore")  # Dask warns of the worker that this test kills
@pytest.mark.slow
@pytest.mark.also_in_ci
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


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_worker_starts_with_accelerate_held_to_one_thread():
    with Supervisor() as supervisor:
        first_environment = supervisor.call(Path.read_bytes, Path("/proc/self/environ"), timeout=60)
    assert b"VECLIB_MAXIMUM_THREADS=1" in first_environment.split(b"\0")
    assert "VECLIB_MAXIMUM_THREADS" not in os.environ


def test_an_installation_stands_still_while_paused_and_leaves_no_process():
    before = set(psutil.Process().children())
    with installing("piqp") as installation:
        (child,) = set(psutil.Process().children()) - before
        with installation.paused():
            os.waitid(os.P_PID, child.pid, os.WSTOPPED | os.WNOWAIT)
            assert child.status() == psutil.STATUS_STOPPED
        installation.wait()
        assert child.status() != psutil.STATUS_STOPPED
    assert not child.is_running()
