from pathlib import Path

import numpy as np
import pytest

import wecbench
from wecbench.problem import Trajectory
from wecbench.studies.identify.plant_trials import fit_families

WAVE4 = wecbench.load("wave4").replace(steps=2000)
RECORDS = "identify --decay decay.csv --floating floating.csv --controlled controlled.csv --json"


def record(name, problem, shift=None, noise=0.0, logged=False):
    times = problem.times[:-1]
    force = 0 * times if shift is None else 3e5 * np.sin(2 * np.pi * (times + shift) / 4)
    path = Trajectory(problem, force)
    errors = np.random.default_rng(0).normal(0, noise, (2, len(times)))
    columns = {
        "time": times,
        "position": path.position + errors[0],
        "velocity": path.velocity + errors[1],
        "wave": path.wave,
    }
    columns |= {"force": 3e5 * np.sin(2 * np.pi * times / 4)} if logged else {}
    np.savetxt(
        f"{name}.csv",
        np.column_stack(list(columns.values())),
        delimiter=",",
        header=",".join(columns),
        comments="",
    )


def records(shift, **options):
    record("decay", WAVE4.replace(height=0.0, state=[0.0, 1.0]), noise=options.get("noise", 0))
    record("floating", WAVE4, noise=options.get("noise", 0))
    record("controlled", WAVE4, shift, **options)


def assert_recovered(found, tolerance=1e-6):
    for name in "Abc":
        assert np.ravel(found[name]) == pytest.approx(
            np.ravel(getattr(WAVE4.device, name)), rel=tolerance, abs=0
        )


@pytest.mark.parametrize("shift", [0.0, 0.737, -1.9123])
def test_recovers_the_coefficients_and_a_hidden_shift(cli, shift):
    records(shift)
    found = cli(f"{RECORDS} --amplitude 3e5 --out found.toml").json
    assert_recovered(found)
    assert found["shift"] == pytest.approx(shift, abs=1e-6)
    assert wecbench.solve("found.toml", "piqp").status == "optimal"


@pytest.mark.parametrize("shift", [0.0, 0.37, -1.2])
def test_finds_the_lag_of_a_recorded_force(cli, shift):
    records(shift, logged=True)
    found = cli(RECORDS).json
    assert_recovered(found)
    assert found["shift"] == pytest.approx(shift)


def test_noise_costs_accuracy_not_the_answer(cli):
    records(0.5, noise=1e-3)
    found = cli(f"{RECORDS} --amplitude 3e5").json
    assert (found["b"][0], found["shift"]) == pytest.approx((1.23e-8, 0.5), rel=0.03)


def test_on_the_plant(cli):
    found = cli("identify wave4 --shift 1.234 --dampers --plot fit.png --json").json
    assert_recovered(found)
    assert found["shift"] == pytest.approx(1.234)
    assert found["dampers"]["r_squared"][found["dampers"]["best"]] > 0.99
    assert Path("fit.png").exists()


@pytest.mark.parametrize(
    ("name", "problem", "cause"),
    [
        ("decay", WAVE4.replace(height=0.0), "cannot determine A"),
        ("decay", WAVE4, "no wave"),
        ("floating", WAVE4.replace(height=0.0, state=[1.0, 0.0]), "cannot determine c"),
        ("controlled", WAVE4, "cannot determine b"),
        ("controlled", WAVE4.replace(dt=0.02), "time step"),
        ("floating", WAVE4.replace(steps=4), "fewer than 8"),
    ],
)
def test_records_that_cannot_determine_them(cli, name, problem, cause):
    records(0.3)
    record(name, problem)
    cli.refuses(f"{RECORDS} --amplitude 3e5", cause)


DAMPINGS = np.linspace(1e3, 5e4, 12)


@pytest.mark.parametrize(
    ("family", "values"),
    [
        ("rational", 1330.2 / (DAMPINGS + 9158.7)),
        ("exponential", 2 * np.exp(-DAMPINGS / 2e4)),
        ("logarithmic", 12 - np.log(DAMPINGS)),
        ("polynomial", (DAMPINGS / 1e4 - 6) ** 2),
    ],
)
def test_each_family_wins_on_its_own_data(family, values):
    fits = fit_families(DAMPINGS, values)
    assert max(fits, key=lambda name: fits[name].r_squared) == family
    assert fits[family].r_squared == pytest.approx(1)
