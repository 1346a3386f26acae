"""Do the solvers find the same optimum, and how fast?"""

import wecbench

problem = wecbench.load("wecsim-mpc").replace(force=1e6, start=100.0)
print("Building four solvers ...")
comparison = wecbench.compare(problem, ["riccati", "piqp", "osqp", "ipopt"], repeat=3)
print(comparison)
comparison.plot("out/examples/compare.png")
assert comparison.agree
