"""Is MPC worth it at this site?"""

from pathlib import Path

import wecbench

problem = wecbench.load("wecsim-mpc")
year = wecbench.site(problem, Path(__file__).with_name("seas.csv"), loop={"update": 1.0})
print(year)
year.plot("out/examples/site.png")
