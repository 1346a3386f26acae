"""Users' parts that go wrong in ordinary ways."""

import time

import numpy as np

import wecbench


class Plant:
    def __init__(self, run):
        self.run = run
        self.state = run.initial_state

    def advance(self, step, force):
        stages = self.run.stages
        self.state = stages.A[step] @ self.state + stages.B[step] @ force + self.run.forcing[step]
        return self.state[:2]


class Raises(Plant):
    def advance(self, step, force):
        raise RuntimeError("licence server down")


class Hangs(Plant):
    def advance(self, step, force):
        time.sleep(1000)


class DivergesUnderALawInHighSeas(Plant):
    """The laws are sampled more finely than the MPC."""

    def advance(self, step, force):
        if self.run.wave.height > 2 and self.run.stages.dt[0] < 0.4:
            return [np.nan, np.nan]
        return super().advance(step, force)


class Broken:
    """An estimator and a controller."""

    def __init__(self, problem):
        pass

    def update(self, force, motion):
        raise wecbench.Unsupported("licence server down")

    def act(self, observation):
        raise SystemExit("licence server down")


def hanging_forecast(past, count):
    time.sleep(1000)


class LooksAhead:
    def __init__(self, problem):
        self.rows = problem.steps + 1

    def act(self, observation):
        assert len(observation.forecast()) == self.rows
        return -2e5 * observation.velocity
