import inspect
import json

import numpy as np
import pytest

import wecbench
from wecbench.base.options import flags_of
from wecbench.execution.batches import Batch, Workers
from wecbench.plant.device import plant_device
from wecbench.plant.options import PlantOptions
from wecbench.problem.resample import generator
from wecbench.simulation import baselines, simulator
from wecbench.simulation.closed_loop import run_with
from wecbench.simulation.settings import LOOP_FLAGS, Loop
from wecbench.solving.session import Session

NET = wecbench.load("sphere-net").replace(dt=0.2, steps=40)
CHANGES = {
    "plant": "cummins",
    "plant_device": "wecsim-mpc",
    "drag": 5e4,
    "plant_mass": 1.2,
    "plant_stiffness": 0.8,
    "plant_lag": 0.3,
}


def run(problem, **options):
    loop = Loop(**{"update": 0.6, "windows": 150, "baselines": False} | options)
    return run_with(Session, problem, "riccati", wecbench.Settings(), loop)


def test_every_option_is_an_argument_of_realtime_and_is_tried_here():
    assert set(LOOP_FLAGS) <= set(inspect.signature(wecbench.realtime).parameters)
    assert set(CHANGES) == set(flags_of(PlantOptions))


@pytest.mark.parametrize("study", ["realtime", "design", "site", "sweep"])
def test_each_plant_option_reaches_the_mpc_and_every_baseline(cli, tmp_path, monkeypatch, study):
    """Every job is run in this process, where each plant that is made can be seen."""
    plants = []
    make_plant = simulator.make_plant

    def watched(options, whole_run):
        plants.append((options, whole_run))
        return make_plant(options, whole_run)

    def in_this_process(self, jobs, *arguments, **keywords):
        records = (
            job.record(job.result(Session)).replace(spec=job.problem.to_tables()) for job in jobs
        )
        stored = [record.to_json() for record in records]
        return Batch(jobs, stored, distinct=len(jobs), solved_now=len(jobs))

    monkeypatch.setattr(simulator, "make_plant", watched)
    baselines._kept_baselines.cache_clear()
    monkeypatch.setattr(Workers, "run", in_this_process)
    (tmp_path / "seas.csv").write_text("hs,te,hours\n1.5,7,100\n")
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in CHANGES.items())
    more = {
        "realtime": "--windows 20",
        "design": "--windows 2 --seeds 2 --periods 1 --updates 0.6 --horizons 4 --max-steps 20",
        "site": "--seas seas.csv --seeds 1 --periods 2",
        "sweep": "--windows 20 --store runs.sqlite",
    }[study]
    problem = "sphere-net --set dt=0.2 --set steps=20 --with riccati --update 0.6"
    done = cli(f"{study} {problem} {flags} {more}")
    assert done.code == 0, done.err

    wanted = PlantOptions(**CHANGES)
    for options, whole_run in plants:
        assert {name: getattr(options, name) for name in CHANGES} == vars(wanted)
        assert whole_run.device == plant_device(NET.device, wanted)
    controllers = {options.controller for options, _ in plants}
    if study == "site":
        assert controllers == {"mpc", "damper", "pi", "guarded_pi", "blocked_pi"}
    # The MPC steps by 0.2 s, and the laws more finely. `design` compares with no law.
    steps = {float(whole_run.stages.dt[0]) for _, whole_run in plants}
    assert max(steps) == 0.2
    assert (min(steps) < 0.2) == (study != "design")


@pytest.mark.parametrize("name", CHANGES)
def test_each_plant_option_changes_what_the_mpc_and_the_laws_earn(name):
    usual, changed = (
        run(NET.replace(height=4.0), windows=40, baselines=True, **options)
        for options in ({}, {name: CHANGES[name]})
    )
    assert changed.net_power != pytest.approx(usual.net_power, rel=1e-5)
    for law in ("passive", "pi", "guarded_pi", "blocked_pi"):
        powers = (getattr(result, law)["net_power"] for result in (usual, changed))
        assert next(powers) != pytest.approx(next(powers), rel=1e-5)


def test_the_plants_keys_can_be_swept_and_are_columns(cli, tmp_path):
    (tmp_path / "studies").mkdir()
    heavy = wecbench.load("wecsim-mpc").to_tables()
    (tmp_path / "studies" / "other.json").write_text(json.dumps(heavy))
    (tmp_path / "studies" / "study.toml").write_text(
        'problems = ["wecsim-mpc"]\nwith = ["riccati"]\n'
        '[set]\nloop.windows = 10\nloop.plant_device = "other.json"\n'
        "[vary]\nloop.plant_mass = [0.9, 1.1]\n"
    )
    assert cli("sweep --study studies/study.toml --store runs.sqlite").code == 0
    table = wecbench.results(tmp_path / "runs.sqlite")
    assert sorted(table["plant_mass"]) == [0.9, 1.1]
    assert table["work"].nunique() == 2


@pytest.mark.parametrize("name", ["sphere", "rm3", "array2", "wavestar", "flap"])
def test_the_factors_change_the_impedance_as_inertia_and_stiffness_do(name):
    device = wecbench.load(name).device
    n, m = len(device.A), device.forces

    def mobility(changes, omega):
        system = generator(plant_device(device, PlantOptions(**changes)))
        return np.linalg.solve(1j * omega * np.eye(n) - system[:n, :n], system[:n, n : n + m])

    fast, slow = 1e5, 1e-6
    heavier, stiffer = {"plant_mass": 1.25}, {"plant_stiffness": 2.0}
    assert mobility(heavier, fast)[0, 0] == pytest.approx(mobility({}, fast)[0, 0] / 1.25, rel=1e-3)
    assert mobility(heavier, slow)[m, 0] == pytest.approx(mobility({}, slow)[m, 0], rel=1e-3)
    assert mobility(stiffer, fast)[0, 0] == pytest.approx(mobility({}, fast)[0, 0], rel=1e-3)
    assert mobility(stiffer, slow)[m, 0] == pytest.approx(mobility({}, slow)[m, 0] / 2, rel=1e-3)


def test_an_mpc_that_knows_the_lag_nets_more_than_one_that_does_not():
    knowing = run(NET.replace(lag=0.3))
    unknowing = run(NET, plant_lag=0.3)
    assert knowing.run.device == unknowing.run.device
    assert knowing.failed == 0
    assert knowing.trajectory.breaches["command"] <= 1e-9
    assert knowing.net_power > 1.1 * unknowing.net_power


class Lagging:
    def __init__(self, whole_run):
        self.run, self.state, self.force = whole_run, whole_run.initial_state, 0.0

    def advance(self, step, command):
        kept = np.exp(-0.2 / 0.3)
        self.force = kept * self.force + (1 - kept) * command
        driven = self.run.stages.B[0] @ self.force + self.run.forcing[step]
        self.state = self.run.stepped(step, self.state, driven)
        return wecbench.Response(self.state, self.force)


@pytest.mark.parametrize("controller", ["mpc", "pi"])
def test_a_users_lagging_plant_gets_the_commands(controller):
    options = {"windows": 30, "controller": controller, "gains": (2e5, -3e5)}
    own = run(NET.replace(lag=0.3), plant=Lagging, **options)
    built_in = run(NET.replace(lag=0.3), **options)
    assert own.control == pytest.approx(built_in.control, abs=1e-6 * NET.limits.gamma)


def test_a_law_undoes_the_lag_that_it_knows():
    options = {"windows": 30, "controller": "pi", "gains": (1e5, -1e5)}
    lagging = run(NET.replace(lag=0.3), **options)
    assert lagging.control == pytest.approx(run(NET, **options).control, abs=1e-3)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--plant-mass 0", "plant-mass is a factor"),
        ("--plant-mass 250000", "plant-mass is a factor"),
        ("--plant-stiffness nan", "plant-stiffness"),
        ("--plant-lag -1", "plant-lag"),
        ("--plant-lag 1e9", "limited to"),
        ("--plant-device array2", "has 2 force"),
    ],
)
def test_a_bad_plant_is_refused(cli, flags, cause):
    done = cli(f"realtime wecsim-mpc {flags}")
    assert done.code == 2
    assert cause in done.err
