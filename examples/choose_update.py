"""Which update period and horizon should a controller with a latency of 0.5 s have?"""

import wecbench

plan = wecbench.design(
    "wecsim-mpc",
    ["riccati"],
    loop={"delay": 0.5, "late": "predict"},
    updates=[0.5, 2.0],
    horizons=[5.0, 15.0],
    max_steps=30,
    progress=True,
)
print(plan)
plan.plot("out/examples/design.png")
