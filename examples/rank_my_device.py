"""From a BEM result to the solver that should run the controller."""

from pathlib import Path

import wecbench

fit = wecbench.fit_device(Path(__file__).with_name("buoy.csv"))
print(fit)
fit.plot("out/examples/fit.png")

problem = fit.problem.replace(spectrum="jonswap", height=2.0, period=7.0, steps=50)
problem = problem.replace(force=2e5, stroke=1.5)
ranking = wecbench.rank(problem, ["riccati", "piqp", "osqp"], update=0.2, quick=True, progress=True)
print(ranking)
ranking.plot("out/examples/rank.png")
