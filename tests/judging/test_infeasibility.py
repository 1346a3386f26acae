"""An infeasible problem says which limit cannot be kept, where, and by how much."""

import re

import pytest

import wecbench

SEA = wecbench.load("wecsim-mpc").replace(rate=None, gamma=1e3)
GENERATORS = [{}, {"objective": "net", "efficiency": 0.8, "rating": 1e6}, {"drag": 10.0}]


def reason(problem):
    result = wecbench.solve(problem, "riccati")
    assert result.status == "infeasible"
    return result.reason


@pytest.mark.parametrize("generator", GENERATORS)
def test_a_start_beyond_a_limit(generator):
    problem = SEA.replace(**generator)
    assert "stroke limit is broken at step 0 by at least 1 m (25%)" in reason(
        problem.replace(state=[0, 5])
    )
    assert "force limit is broken at step 0 by at least 500 N" in reason(
        problem.replace(control=1500.0)
    )


@pytest.mark.parametrize("generator", GENERATORS)
@pytest.mark.parametrize(("key", "limit"), [("delta", "stroke"), ("speed", "speed")])
def test_too_little_force(generator, key, limit):
    coasting = abs(SEA.rollout([0.0] * 31)[:, int(key == "delta")])
    problem = SEA.replace(**generator, **{key: coasting.max() / 2})
    found = re.search(
        rf"{limit} limit is broken at step (\d+) by at least (\S+) m", reason(problem)
    )
    assert int(found[1]) == coasting.argmax()
    assert 0.4 * coasting.max() < float(found[2]) <= coasting.max() / 2


def test_the_breach_is_the_least_that_would_do():
    problem = SEA.replace(gamma=1e5, delta=0.3, speed=None)
    excess = float(re.search(r"at least (\S+) m", reason(problem))[1])
    statuses = [
        wecbench.solve(problem.replace(delta=0.3 + share * excess), "riccati").status
        for share in (0.99, 1.01)
    ]
    assert statuses == ["infeasible", "optimal"]


def test_limits_on_the_power_that_cannot_be_kept():
    pinned = SEA.replace(gamma=2e6, state=[1, 0], control=-5e4, rating=1e3)
    assert "rating limit is broken at step 0" in reason(pinned)
    weak = SEA.replace(gamma=2e6, state=[1, 0], delta=0.3, rating=1e3, speed=None)
    result = wecbench.solve(weak, "riccati")
    assert result.status in ("infeasible", "inaccurate")
    assert re.search(r"\((rating|stroke)\) by \S+ of its size, at step \d+", result.reason)
