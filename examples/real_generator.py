"""What does a generator with losses change?"""

import wecbench

machine = wecbench.load("wecsim-mpc").replace(efficiency=0.8, drag=19_635.0, rating=6e5)
lossless = machine.replace(drag=None, rating=None)
for name, problem in [("lossless", lossless), ("net", machine.replace(objective="net"))]:
    print(f"The {name} MPC:")
    run = wecbench.realtime(problem, update=0.5, windows=300, drag=19_635.0)
    print(f"  nets {run.net_power:,.0f} W, feeds back {run.fed_back:.0%}")
    print(f"  and peaks at {run.peak_power:,.0f} W")
run.plot("out/examples/generator.png")
