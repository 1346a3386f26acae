import numpy as np
import pytest

import wecbench
from wecbench.simulation.loads import loads_of, percentile_98, pooled

RUN = wecbench.load("sphere").replace(dt=0.01, steps=9999, stroke=1.0, efficiency=0.8)
TIMES = 0.01 * np.arange(10_001)


def swinging(force, stroke):
    """Twenty periods of 5 s under a damper."""
    states = np.zeros((len(TIMES), RUN.states))
    states[:, 1] = stroke * np.sin(2 * np.pi * TIMES / 5)
    forces = -force * np.cos(2 * np.pi * TIMES[:-1] / 5)
    return wecbench.Trajectory(RUN, forces, states)


def test_a_sinusoids_loads():
    loads = loads_of(swinging(1e5, 1.2), slice(0, 10_000))
    peak_power = 0.8 * 1e5 * 1.2 * 2 * np.pi / 5
    assert percentile_98(loads.force[0]) == pytest.approx(1e5 * np.sin(0.49 * np.pi), rel=1e-3)
    assert percentile_98(loads.power) == pytest.approx(peak_power, rel=3e-3)
    assert loads.mean_power_size == pytest.approx(peak_power / 2, rel=1e-3)
    assert loads.damage[0] == pytest.approx(2e5**3 / 5, rel=1e-3)
    assert loads.hits == pytest.approx(2 / 5)
    assert loads_of(swinging(1e5, 1.0), slice(0, 10_000)).hits == 0


@pytest.mark.parametrize("limit", [np.inf, 2.5e5])
@pytest.mark.parametrize("repeats", [1, 9, 99])
def test_a_pooled_percentile_is_that_of_all_the_samples(limit, repeats):
    calm, steep = swinging(1e5, 0.3), swinging(3e5, 0.9)
    steep = wecbench.Trajectory(RUN, steep.control.clip(-limit, limit), steep.states)
    parts = [loads_of(path, slice(0, 10_000)) for path in (calm, steep)]
    samples = np.abs(np.append(np.tile(calm.forces, repeats), steep.forces))
    found = percentile_98(pooled(parts, [repeats, 1]).force[0])
    assert found == pytest.approx(np.percentile(samples, 98), rel=0.01)
