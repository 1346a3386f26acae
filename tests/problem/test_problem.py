import dataclasses
import gzip
import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import random_problem

import wecbench
from wecbench.problem import Trajectory
from wecbench.problem.catalog import CATALOG
from wecbench.problem.tables import TABLES

SAMPLE = '# Prüfstand\nversion = 1\n[device]\npreset = "wave5"\n[limits]\neta = 0.25\n'


def test_problems_are_frozen():
    problem = wecbench.load("wave4")
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.name = "other"
    with pytest.raises(ValueError, match="read-only"):
        problem.forcing[0] = 1
    assert (problem.replace(eta=0.1).limits.eta, problem.limits.eta) == (0.1, 1)


@pytest.mark.parametrize("name", CATALOG)
def test_a_problem_survives_json_and_workers(name):
    problem = wecbench.load(name)
    assert wecbench.load(json.loads(json.dumps(problem.to_tables()))) == problem
    assert pickle.loads(pickle.dumps(problem)) == problem


@given(st.integers(0, 10_000))
def test_the_objective_is_the_printed_sum(seed):
    problem = random_problem(seed, max_steps=30)
    device, cost, limits, dt = problem.device, problem.cost, problem.limits, problem.device.dt
    u = np.random.default_rng(seed).uniform(-1, 1, problem.steps + 1) * limits.gamma
    x, g = np.array(problem.initial.state), []
    for k, force in enumerate(u):
        alpha = max(abs(force) - limits.gamma * limits.eta, 0)
        g.append(-force * x[0] - cost.rho * alpha - cost.lambda1 * force**2)
        w = (
            problem.wave.height
            / 2
            * np.sin(2 * np.pi * k * dt / problem.wave.period + problem.wave.phase)
        )
        x = np.array(device.A) @ x + np.array(device.b) * force + np.ravel(device.c) * w
    expected = sum(
        dt / 2 * (g[k - 1] + g[k])
        - cost.lambda2 / (2 * dt) * ((u[k] - u[k - 1]) ** 2 + (u[k - 1] - u[k - 2]) ** 2)
        for k in range(2, len(u))
    )
    assert Trajectory(problem, u).objective == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "content",
    [
        SAMPLE.encode("utf-8-sig"),
        SAMPLE.encode("utf-16"),
        SAMPLE.encode("utf-16-le"),
        SAMPLE.encode("cp1252"),
        SAMPLE.replace("\n", "\r\n").encode(),
        SAMPLE.upper().encode(),
        gzip.compress(SAMPLE.encode(), mtime=0),
        b'{"device": {"preset": "wave5"}, "limits": {"eta": "0.25"}}',
    ],
)
def test_files_as_people_save_them(content, tmp_path):
    (tmp_path / "mine.toml").write_bytes(content)
    assert wecbench.load(tmp_path / "mine.toml") == wecbench.load("wave5").replace(
        eta=0.25, name="mine"
    )


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("wave.height=nan", "wave.height must be a finite number"),
        ("cost.lambda1=-1", "cost.lambda1 must be greater than or equal to 0"),
        ("limits.eta=0", "limits.eta must be greater than 0"),
        ("limits.eta=1.5", "limits.eta must be less than or equal to 1"),
        ("device.b=[1,2,3]", "device.b has 3 entries"),
        ("initial.state=[1,2,3]", "initial.state has 3 entries"),
        ("limits.etta=0.5", "did you mean 'limits.eta'"),
        ("horizon.steps=1", "horizon.steps"),
        ("horizon.steps=1000001", "horizon.steps"),
        ("wave.period=1e9", "horizon.steps"),
        ("cost.tiers=[[0.1,0.5]]", "convex"),
        ("device.A=[[2,0],[0,2]]", "unstable"),
        ("eta", "KEY=VALUE"),
        ("loop.update=0.4", "open-loop"),
    ],
)
def test_bad_values(cli, setting, cause):
    cli.refuses(f"solve wave4 --with osqp --set {setting}", cause)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (bytes(range(256)), "binary"),
        (b"[device\n", "line 1"),
        (b'[device]\npreset = "wave4"\n[limits]\ngama = 1', "did you mean 'limits.gamma'"),
        (b'version = 2\n[device]\npreset = "wave4"', "version is 2"),
        (b"[wave]\nheight = 1", "[device] table is missing"),
        (b'{"device": ' + b"[" * 100_000, "nested deeper"),
        (b'{"device": {"preset": "wave4", "preset": "wave5"}}', "twice"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files(cli, tmp_path, content, cause):
    (tmp_path / "bad.toml").write_bytes(content)
    cli.refuses("solve bad.toml --with osqp", cause)


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers(-5, 500) | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=6,
)
KEYS = [f"{place}.{name}" for place, table in TABLES.items() for name in table.model_fields]


@pytest.mark.parametrize("key", [*KEYS, "wave.file", "wave.record", "device.file", "device.preset"])
@given(VALUES)
def test_any_value_gives_a_usable_problem_or_a_clear_error(key, value):
    try:
        problem = wecbench.load("wave4", {"steps": 20, key: value})
    except wecbench.InputError as error:
        assert "\n" not in str(error) or "file" in key
    else:
        assert np.isfinite(problem.rollout(np.zeros(problem.steps + 1))).all()
