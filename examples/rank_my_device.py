"""Which solver should run the controller?"""

import wecbench

solvers = ["riccati", "piqp", "osqp"]
ranking = wecbench.rank("examples/machine.toml", solvers, update=0.2, quick=True, progress=True)
print(ranking)
ranking.plot("out/examples/rank.png")
