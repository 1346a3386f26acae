"""Is MPC worth it at this site, if its forecast were perfect?"""

from pathlib import Path

import wecbench

problem = wecbench.load("wecsim-mpc").replace(objective="net", efficiency=0.8)
seas = Path(__file__).with_name("seas.csv")
year = wecbench.site(problem, seas, loop={"update": 2.0}, periods=12, seeds=3, progress=True)
print(year)
year.plot("out/examples/site.png")
