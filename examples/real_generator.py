"""What does the machine earn, with its generator's losses and noisy sensors?"""

import wecbench

run = wecbench.realtime(
    "examples/machine.toml", update=0.2, windows=1500, estimator="kalman", noise=(0.002, 0.005)
)
print(run)
run.plot("out/examples/generator.png")
