"""A horizon that is stated in time."""

import pytest

import wecbench


def test_a_sweep_over_the_step_keeps_the_horizon(tmp_path):
    vary = {"horizon.seconds": [6], "dt": [0.5, 0.25]}
    done = wecbench.sweep("wecsim-mpc", vary, "riccati", store=tmp_path / "s.sqlite")
    assert [(record["steps"], record["horizon"]) for record in done.records] == [(12, 6), (24, 6)]


def test_the_later_length_replaces_the_earlier():
    timed = wecbench.load("wecsim-mpc").replace(seconds=10.2)
    assert (timed.steps, timed.replace(dt=0.1).steps, timed.replace(steps=7).steps) == (20, 102, 7)
    assert wecbench.load(timed.to_tables()) == timed
    assert wecbench.load(timed.to_tables(), {"steps": 9}).steps == 9
    assert wecbench.load({"device": {"preset": "sphere"}, "horizon": {"seconds": 3}}).steps == 30


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("seconds=2 --set steps=5", "horizon has both steps and seconds"),
        ("seconds=0.01", "but horizon.seconds and the time step give 1"),
        ("seconds=0", "horizon.seconds must be greater than 0"),
        ("seconds=1 --set dt=[0.01,0.02]", "horizon.seconds needs even steps"),
    ],
)
def test_bad_values(cli, keys, cause):
    cli.refuses(f"solve wave4 --set {keys}", cause)
