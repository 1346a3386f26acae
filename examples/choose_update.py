"""Which update period and horizon suit a controller whose answers arrive 0.2 s late?"""

import wecbench

plan = wecbench.design(
    "examples/machine.toml",
    ["riccati"],
    loop={"delay": 0.2, "late": "predict"},
    updates=[0.6, 2.0],
    horizons=[3.0, 6.0],
    max_steps=30,
    periods=8,
    progress=True,
)
print(plan)
plan.plot("out/examples/design.png")
