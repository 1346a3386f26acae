"""A plant of your own: the PTO follows its command with a lag that the MPC does not know of."""

import numpy as np

import wecbench

LAG = 0.1  # s


class LaggingPto:
    def __init__(self, run: wecbench.Problem) -> None:
        self.run = run
        self.state = run.initial_state
        self.force = np.zeros(run.forces)

    def advance(self, step: int, force: np.ndarray) -> wecbench.Response:
        stages = self.run.stages
        self.force += (force - self.force) * (1 - np.exp(-stages.dt[step] / LAG))
        wave = stages.c[step] @ self.run.wave_inputs[step]
        self.state = stages.A[step] @ self.state + stages.B[step] @ self.force + wave
        return wecbench.Response(motion=self.state[:2], force=self.force)


problem = wecbench.load("sphere-sea").replace(objective="work", lambda1=2e-7, lambda2=0.0)
print("Running 250 s of the closed loop ...")
run = wecbench.realtime(
    problem,
    "riccati",
    update=0.5,
    windows=500,
    plant=LaggingPto,
    estimator="kalman",
    noise=(0.002, 0.005),
)
print(run)
run.plot("out/examples/plant.png")
