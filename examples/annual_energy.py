"""Is MPC worth it at this site, if its forecast were perfect?"""

import wecbench

machine, seas = "examples/machine.toml", "examples/seas.csv"
year = wecbench.site(machine, seas, loop={"update": 2.0}, periods=12, seeds=3, progress=True)
print(year)
year.plot("out/examples/site.png")
